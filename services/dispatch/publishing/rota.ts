import { Admission } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import type { Offer, Posting } from "../commit/posting.ts";
import { flagOf } from "../marks.ts";
import type { Shard } from "../shards/shard.ts";
import type { Subscriber } from "../subscriptions/subscriber.ts";
import type { Copies } from "./copies.ts";
import type { Pins } from "./pins.ts";

interface Seat {
  readonly subscriber: Subscriber;
  readonly offer: Offer;
  readonly flag: string;
}

/** Which sessions have lately had no room for consumable messages. Only a guess, which spares asking them. */
export class Readiness {
  readonly #unready = new Set<string>();
  readonly #readyAt = new Map<string, number>();

  mayBeReady(session: string): boolean {
    return !this.#unready.has(session);
  }

  markReady(session: string): void {
    this.#unready.delete(session);
    this.#readyAt.set(session, performance.now());
  }

  /** News that it is ready again may have overtaken what a commit found out. */
  markUnready(session: string, askedAt: number): void {
    if ((this.#readyAt.get(session) ?? 0) < askedAt) this.#unready.add(session);
  }

  reset(): void {
    this.#unready.clear();
    this.#readyAt.clear();
  }
}

/** Gives each message of one consumable topic to one subscriber, in turn, within one posting. */
export class Rota {
  readonly #seats: readonly Seat[];
  #turn: number;

  constructor(posting: Posting, shard: Shard, topic: string, subscribers: readonly Subscriber[], readiness: Readiness) {
    this.#turn = shard.topics.get(topic)?.turn ?? 0;
    this.#seats = subscribers
      .filter(({ session }) => readiness.mayBeReady(session.name))
      .map((subscriber) => ({
        subscriber,
        offer: posting.offerTo(subscriber.session, shard, Admission.IF_READY),
        flag: flagOf({ kind: UpdateKind.PUBLISHED, oneway: subscriber.options.oneway, consumable: true }),
      }));
    posting.afterCommit(() => {
      shard.topics.ensure(topic).turn = this.#turn;
      for (const { offer } of this.#seats) if (isFull(offer)) readiness.markUnready(offer.session, posting.begunAt);
    });
  }

  get exhausted(): boolean {
    return this.#seats.every(({ offer }) => isFull(offer));
  }

  /** Tells whether somebody has taken it. Nothing is omitted from it, as it may yet have to go to another. */
  give(copies: Copies, pins: Pins): boolean {
    const { key } = copies;
    for (let tried = 0; tried < this.#seats.length; tried++) {
      const { subscriber, offer, flag } = this.#seats[(this.#turn + tried) % this.#seats.length] as Seat;
      if (isFull(offer) || (key !== undefined && !pins.allows(key, offer.session))) continue;
      if (!wants(subscriber, copies)) continue;
      if (key !== undefined) pins.pin(key, offer.session);
      offer.entries.push(copies.make(flag, subscriber.id));
      this.#turn += tried + 1;
      return true;
    }
    if (key !== undefined) pins.block(key);
    return false;
  }
}

function isFull({ entries, room }: Offer): boolean {
  return room !== undefined && entries.length >= room.entries;
}

/** A message that is too costly for one subscriber's filter waits for another. */
function wants(subscriber: Subscriber, { message }: Copies): boolean {
  try {
    return subscriber.plain || subscriber.wants(message);
  } catch {
    return false;
  }
}
