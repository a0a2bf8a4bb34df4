import { messageOf } from "../../../lib/errors/broker-error.ts";
import { type Failure, UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import type { Offer, Posting } from "../commit/posting.ts";
import type { DeadLetters } from "../dead-letters/dead-letters.ts";
import type { Shard } from "../shards/shard.ts";
import type { Subscriber } from "../subscriptions/subscriber.ts";
import type { Copies } from "./copies.ts";

interface Route {
  readonly subscriber: Subscriber;
  readonly offer: Offer;
  readonly flag: string;
}

/** Gives each subscriber of one topic its copy, within one posting. */
export class Broadcast {
  readonly #posting: Posting;
  readonly #deadLetters: DeadLetters;
  readonly #routes: readonly Route[];
  readonly #allPlain: boolean;

  constructor(
    posting: Posting,
    shard: Shard,
    topic: string,
    subscribers: readonly Subscriber[],
    deadLetters: DeadLetters,
  ) {
    this.#posting = posting;
    this.#deadLetters = deadLetters;
    this.#allPlain = subscribers.every(({ plain }) => plain);
    this.#routes = subscribers.map((subscriber) => {
      const offer = posting.offerTo(subscriber.session, shard);
      offer.mayPushBack = true;
      return { subscriber, offer, flag: subscriber.flagFor(UpdateKind.PUBLISHED, topic) };
    });
  }

  /** If one subscriber pushes back, none gets the message, and that is the failure returned. */
  send(copies: Copies): Failure | undefined {
    const unjudged = this.#allPlain ? undefined : new Map<Route, string>();
    let routes = unjudged === undefined ? this.#routes : this.#routes.filter((route) => wants(route, copies, unjudged));
    if (this.#posting.rooms.size > 0) {
      const crowded = crowdedAmong(routes);
      // The broker's own messages have nobody to push back on.
      if (crowded.length > 0 && copies.message.sender !== "") return crowded[0]?.offer.room?.failure;
      routes = routes.filter((route) => !crowded.includes(route));
    }
    for (const { subscriber, offer, flag } of routes)
      offer.entries.push(copies.make(flag, subscriber.id, subscriber.options));
    for (const [{ subscriber, offer, flag }, reason] of unjudged ?? []) {
      this.#deadLetters.stage(this.#posting, offer, [copies.make(flag, subscriber.id)], reason);
    }
    return undefined;
  }
}

function wants(route: Route, { message }: Copies, unjudged: Map<Route, string>): boolean {
  try {
    return route.subscriber.wants(message);
  } catch (error) {
    unjudged.set(route, `its filter failed: ${messageOf(error)}`);
    return false;
  }
}

/** One session may have several subscriptions, each of which needs a place. */
function crowdedAmong(routes: readonly Route[]): Route[] {
  const needed = new Map<Offer, number>();
  return routes.filter(({ offer }) => {
    if (offer.room === undefined) return false;
    const places = (needed.get(offer) ?? offer.entries.length) + 1;
    needed.set(offer, places);
    return places > offer.room.entries;
  });
}
