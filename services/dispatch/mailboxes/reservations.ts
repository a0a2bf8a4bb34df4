import { required } from "../../../lib/errors/broker-error.ts";
import { MailboxGrant, type ReserveRequest } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Ticket } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { StoragePort } from "../../../lib/service/service.ts";
import type { Tenure } from "../leases/tenure.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import type { Mailbox, Reservation } from "./mailbox.ts";

/** A reservation holds up its mailbox, so a writer that stays silent this long is given up on. */
const CONFIRMATION_PATIENCE_MS = 3_000;

/** Confirmed entries wait while their queue is busy with the table. Beyond this much, so do the publishers. */
const MAX_WAITING_BYTES = 16 * 1024 * 1024;

const ABSENT = MailboxGrant.create({ absent: true });

interface Place {
  readonly tenure: Tenure;
  readonly mailbox: Mailbox;
  readonly reservation: Reservation;
}

interface Booking {
  readonly ticket: Ticket;
  readonly places: readonly Place[];
  readonly madeAt: number;
  /** An earlier write of its writer has failed, which this one may have been following. */
  doubted: boolean;
}

interface Parts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  isUnderWayHere(ticket: Ticket): boolean;
}

/** The mailboxes' side of a commit. */
export class Reservations {
  readonly #parts: Parts;
  readonly #bookings = new Map<string, Booking>();
  #waitingBytes = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  reserve(request: ReserveRequest): MailboxGrant[] {
    const ticket = required(request.ticket, "ticket");
    const shards = request.offers.map(({ session }) => this.#parts.shards.ofSession(session));
    const blobs = request.blobs.map(ownMemory);
    const places: Place[] = [];
    const grants = request.offers.map((offer, index): MailboxGrant => {
      const { tenure, mailboxes } = shards[index] as Shard;
      const mailbox = mailboxes.get(offer.session);
      if (!mailbox?.isOpenFor(offer.incarnation)) return ABSENT;
      const reservation = mailbox.reserve(offer, blobs);
      places.push({ tenure, mailbox, reservation });
      const { firstId, entries, durable, pushBack } = reservation;
      return {
        absent: false,
        accepted: entries.length,
        firstId,
        durable,
        pushBack,
        keepingUp: mailbox.isKeepingUp,
        fence: tenure.fence,
      };
    });
    this.#bookings.set(keyOf(ticket), { ticket, places, madeAt: performance.now(), doubted: false });
    return grants;
  }

  async confirm(ticket: Ticket, applied: boolean): Promise<void> {
    const places = this.#bookings.get(keyOf(ticket))?.places ?? [];
    this.#bookings.delete(keyOf(ticket));
    const bytes = places.reduce((sum, { reservation }) => sum + reservation.bytes, 0);
    this.#waitingBytes += bytes;
    const settled = Promise.all(
      places.map(({ tenure, mailbox, reservation }) => mailbox.settle(reservation, applied).catch(tenure.abandon)),
    ).then(() => {
      this.#waitingBytes -= bytes;
    });
    if (this.#waitingBytes > MAX_WAITING_BYTES) await settled;
  }

  /** Decides the writes whose writer has not said what became of them. */
  async resolveOverdue(): Promise<void> {
    const { storage, isUnderWayHere } = this.#parts;
    const cutoff = performance.now() - CONFIRMATION_PATIENCE_MS;
    for (const { ticket, places, madeAt, doubted } of this.#bookings.values()) {
      if (madeAt > cutoff) return;
      if (isUnderWayHere(ticket)) continue;
      await storage.voidTicket({ ticket });
      const applied = (await this.#wasApplied(places)) ?? !doubted;
      for (const other of applied ? [] : this.#bookings.values())
        other.doubted ||= other.ticket.writer === ticket.writer;
      await this.confirm(ticket, applied);
    }
  }

  /**
   * A write is all or none, so one row tells. Without any row there is no telling, and delivering what may come again
   * is better than dropping what was acknowledged.
   */
  async #wasApplied(places: readonly Place[]): Promise<boolean | undefined> {
    for (const { tenure, mailbox, reservation } of places) {
      const witness = reservation.entries.find(({ persistent }) => persistent);
      if (witness === undefined || tenure.state === "ended") continue;
      const { entries } = await this.#parts.storage.findEntries({ queue: mailbox.queue.name, ids: [witness.id] });
      return entries.length > 0;
    }
    return undefined;
  }
}

function keyOf({ writer, number }: Ticket): string {
  return `${writer}/${number}`;
}

/** A decoded blob is a view that would keep its whole request in memory for as long as it is queued. */
function ownMemory(blob: Uint8Array): Uint8Array {
  return blob.byteLength === blob.buffer.byteLength ? blob : new Uint8Array(blob);
}
