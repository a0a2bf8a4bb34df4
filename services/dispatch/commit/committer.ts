import { hasCode, required } from "../../../lib/errors/broker-error.ts";
import {
  Admission,
  type MailboxGrant,
  type ReserveRequest,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Ticket } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { writeDefinitely } from "../../../lib/queue/table-writer.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import { shardOfSession } from "../../../lib/shards/shard.ts";
import type { Holder, ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { DeadLetters } from "../dead-letters/dead-letters.ts";
import { mailboxQueue } from "../stored-names.ts";
import { Repacker } from "./packing.ts";
import type { Offer, Posting, Room } from "./posting.ts";

interface Parts {
  readonly storage: StoragePort;
  readonly router: ShardRouter;
  readonly deadLetters: DeadLetters;
  /** This replica's member id. */
  readonly replica: string;
  readonly stopping: AbortSignal;
  /** A write was refused because some lease has moved. */
  onFenced(): void;
}

/** A posting that has its places in the mailboxes. */
export interface Booking {
  readonly posting: Posting;
  readonly ticket: Ticket;
  readonly destinations: readonly Destination[];
}

/** `rooms`: some mailboxes have less room than was offered, or have gone, and the steps must be staged again. */
export type Outcome = { readonly booking: Booking } | { readonly rooms: Map<string, Room> };

const QUEUE_FULL = "the session's queue is full";

interface Destination {
  readonly holder: Holder;
  readonly offers: Offer[];
  readonly shards: number[];
}

/**
 * Carries a posting out. The mailboxes' holders first reserve places, which fixes ids and settles limits. One write
 * then stores every copy, under the fences of all involved. Last, the holders are told, and deliver from memory.
 */
export class Committer {
  /** What the last commit has left running. It never fails. */
  aftermath: Promise<void> = Promise.resolve();
  readonly #parts: Parts;
  readonly #underWay = new Set<number>();
  #tickets = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Such a ticket is sure to be confirmed, however long its write takes. */
  isUnderWay({ writer, number }: Ticket): boolean {
    return writer === this.#parts.replica && this.#underWay.has(number);
  }

  /** A booking must go on to `write` and then `conclude`, or to `cancel`. Bookings are written in their order. */
  async book(posting: Posting): Promise<Outcome> {
    const ticket = { writer: this.#parts.replica, number: ++this.#tickets };
    const booking = { posting, ticket, destinations: await this.#locate(posting) };
    this.#underWay.add(ticket.number);
    try {
      const grants = await this.#reserve(booking);
      const rooms = shortfallsIn(grants);
      if (rooms === undefined) {
        for (const [offer, grant] of grants) this.#accept(posting, offer, grant);
        return { booking };
      }
      // The places must be free again before the next attempt asks for them.
      await this.cancel(booking);
      return { rooms };
    } catch (error) {
      void this.cancel(booking);
      throw error;
    }
  }

  cancel(booking: Booking): Promise<void> {
    return this.#confirm(booking, false);
  }

  async write(booking: Booking): Promise<void> {
    const { storage, router, stopping, onFenced } = this.#parts;
    const { posting, ticket, destinations } = booking;
    if (!posting.changesStorage) return;
    try {
      posting.write.ticket = ticket;
      await writeDefinitely((request) => storage.write(request), posting.write, stopping);
    } catch (error) {
      if (hasCode(error, "resource.temporaryUnavailable.fenced")) {
        void this.cancel(booking);
        for (const { holder } of destinations) router.forget(holder);
        onFenced();
      } else {
        // The outcome is unknown. The mailboxes' holders will look it up, and the topics are loaded afresh.
        this.#underWay.delete(ticket.number);
        for (const { tenure } of posting.shards) tenure.abandon(error);
      }
      throw error;
    }
  }

  async conclude(booking: Booking): Promise<void> {
    const previous = this.aftermath;
    const confirmations = this.#confirm(booking, true);
    this.aftermath = Promise.all([confirmations, ...booking.posting.effects.map((effect) => effect())]).then(() => {});
    await previous;
  }

  async #locate({ offers }: Posting): Promise<Destination[]> {
    const { router } = this.#parts;
    const destinations = new Map<string, Destination>();
    for (const offer of offers.values()) {
      if (offer.entries.length + offer.records.length === 0) continue;
      const shard = shardOfSession(offer.session);
      const holder = router.knownHolder(shard) ?? (await router.locate(shard));
      const destination = destinations.get(holder.id) ?? { holder, offers: [], shards: [] };
      destinations.set(holder.id, destination);
      destination.offers.push(offer);
      destination.shards.push(shard);
    }
    return [...destinations.values()];
  }

  async #reserve({ posting, ticket, destinations }: Booking): Promise<Map<Offer, MailboxGrant>> {
    const granted = new Map<Offer, MailboxGrant>();
    const outcomes = await Promise.allSettled(
      destinations.map(async (destination) => {
        const reserving = destination.holder.port.reserve(this.#requestFor(posting, ticket, destination));
        const { grants } = await this.#unlessMoved(destination, reserving);
        for (const [index, offer] of destination.offers.entries()) granted.set(offer, required(grants[index], "grant"));
      }),
    );
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome.status === "fulfilled") continue;
      this.#parts.router.forget((destinations[index] as Destination).holder);
      throw outcome.reason;
    }
    return granted;
  }

  #requestFor({ blobs }: Posting, ticket: Ticket, { holder, offers }: Destination): ReserveRequest {
    if (holder.id === this.#parts.replica) return { ticket, blobs, offers };
    const packer = new Repacker(blobs);
    const repacked = offers.map((offer) => ({ ...offer, entries: offer.entries.map((entry) => packer.repack(entry)) }));
    return { ticket, blobs: packer.blobs, offers: repacked };
  }

  #accept(posting: Posting, offer: Offer, grant: MailboxGrant): void {
    const { absent, accepted, durable, fence } = grant;
    offer.absent = absent;
    if (absent) return;
    const { session, entries, records } = offer;
    posting.addFence(required(fence, "fence"));
    for (const record of records) posting.write.records.push(record);
    if (durable) posting.put(mailboxQueue(session), shardOfSession(session), entries.slice(0, accepted), grant);
    if (accepted < entries.length) this.#parts.deadLetters.stage(posting, offer, entries.slice(accepted), QUEUE_FULL);
  }

  /** A holder that this does not reach finds out by itself. */
  async #confirm({ ticket, destinations }: Booking, applied: boolean): Promise<void> {
    this.#underWay.delete(ticket.number);
    await Promise.allSettled(
      destinations.map((each) => this.#unlessMoved(each, each.holder.port.confirm({ ticket, applied }))),
    );
  }

  /** The whole lane waits behind these calls, so it must not wait for a frozen replica that has been succeeded. */
  #unlessMoved<T>({ holder, shards }: Destination, call: Promise<T>): Promise<T> {
    return holder.id === this.#parts.replica ? call : this.#parts.router.unlessMoved(holder, shards, call);
  }
}

function shortfallsIn(grants: ReadonlyMap<Offer, MailboxGrant>): Map<string, Room> | undefined {
  let rooms: Map<string, Room> | undefined;
  for (const [{ key, entries, admission, mayPushBack, addressed }, { absent, accepted, pushBack }] of grants) {
    if (accepted === entries.length) continue;
    const limited = admission === Admission.IF_READY || (mayPushBack && pushBack !== undefined);
    if (!limited && !(absent && addressed)) continue;
    rooms ??= new Map();
    if (limited) rooms.set(key, { entries: accepted, failure: pushBack });
  }
  return rooms;
}
