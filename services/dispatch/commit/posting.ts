import type { MailboxOffer } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import {
  type Fence,
  type PackedEntry,
  type Record as StoredRecord,
  WriteRequest,
} from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Shard } from "../shards/shard.ts";
import { KEY_SEPARATOR } from "../stored-names.ts";
import { Repacker } from "./packing.ts";

const MAX_COPIES = 20_000;
const MAX_BYTES = 16 * 1024 * 1024;

export interface Offer extends MailboxOffer {
  /** Stores the dead letters of what the mailbox refuses. */
  readonly origin: Shard;
  /** Written only if the mailbox exists. */
  readonly records: StoredRecord[];
  /** Known after the commit. */
  absent: boolean;
}

/** Gathers from several steps, and adds to the posting once they have all been staged. */
export interface Contributor {
  seal(posting: Posting): void;
}

/** Changes memory at once. A promise, which may not fail, holds up later commits so that such work cannot pile up. */
type Effect = () => Promise<void> | undefined | void;

/** One commit in the making: what it offers to mailboxes, what it writes, and what follows in memory. */
export class Posting {
  readonly blobs: Uint8Array[] = [];
  readonly offers = new Map<string, Offer>();
  readonly shards = new Set<Shard>();
  readonly effects: Effect[] = [];
  readonly write = WriteRequest.create();
  readonly #written = new Repacker(this.blobs);
  readonly #contributors = new Map<unknown, Contributor>();
  readonly #offeredKeys = new Set<string>();
  readonly #fences = new Set<string>();
  #copies = 0;
  #bytes = 0;

  constructor() {
    this.write.blobs = this.#written.blobs;
  }

  get full(): boolean {
    return this.#copies >= MAX_COPIES || this.#bytes >= MAX_BYTES;
  }

  /** False if there are only transient messages, which Postgres need not hear of. */
  get changesStorage(): boolean {
    const { puts, records, deletedRecords } = this.write;
    return puts.length + records.length + deletedRecords.length > 0;
  }

  addBlob(blob: Uint8Array, copies: number): number {
    this.#copies += copies + 1;
    this.#bytes += blob.length;
    return this.blobs.push(blob) - 1;
  }

  offerTo({ session, incarnation }: Pick<Offer, "session" | "incarnation">, origin: Shard): Offer {
    const key = session + KEY_SEPARATOR + incarnation;
    let offer = this.offers.get(key);
    if (offer === undefined) {
      offer = { session, incarnation, entries: [], ignoreLimits: false, origin, records: [], absent: false };
      this.offers.set(key, offer);
    }
    return offer;
  }

  offerRecord(offer: Offer, record: StoredRecord): void {
    offer.records.push(record);
    this.#offeredKeys.add(record.key);
    this.#copies++;
  }

  offersRecord(key: string): boolean {
    return this.#offeredKeys.has(key);
  }

  /** Writes entries under their own ids, or under those that `idAt` gives. Only the persistent ones are written. */
  put(queue: string, shard: number, entries: readonly PackedEntry[], idAt?: (position: number) => number): void {
    const rows: PackedEntry[] = [];
    for (let position = 0; position < entries.length; position++) {
      const entry = entries[position] as PackedEntry;
      if (entry.persistent) rows.push(this.#written.repack(entry, idAt?.(position)));
    }
    if (rows.length > 0) this.write.puts.push({ queue, shard, entries: rows });
  }

  /** The commit rests on what this replica knows of the shard. */
  fenceBy(shard: Shard): void {
    this.shards.add(shard);
    this.addFence(shard.tenure.fence);
  }

  addFence(fence: Fence): void {
    const key = `${fence.lease}@${fence.number}`;
    if (!this.#fences.has(key)) this.write.fences.push(fence);
    this.#fences.add(key);
  }

  afterCommit(effect: Effect): void {
    this.effects.push(effect);
  }

  /** This posting's one contributor of a class. */
  contributor<T extends Contributor>(type: abstract new (...args: never[]) => T, create: () => T): T {
    const contributor = (this.#contributors.get(type) as T | undefined) ?? create();
    this.#contributors.set(type, contributor);
    return contributor;
  }

  seal(): void {
    for (const contributor of this.#contributors.values()) contributor.seal(this);
  }
}
