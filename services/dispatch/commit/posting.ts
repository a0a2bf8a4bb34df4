import { Admission, type MailboxOffer } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import {
  type Fence,
  type PackedEntry,
  type Record as StoredRecord,
  WriteRequest,
} from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Failure } from "../../../lib/generated/blastermq/v1/message.js";
import type { Shard } from "../shards/shard.ts";
import { KEY_SEPARATOR } from "../stored-names.ts";
import { Repacker } from "./packing.ts";

const MAX_COPIES = 20_000;
const MAX_BYTES = 16 * 1024 * 1024;

/** What an earlier attempt at the same commit has found out about a mailbox. */
export interface Room {
  /** It takes no more entries than this. */
  readonly entries: number;
  /** For the publishers of the others, if they are to fail. */
  readonly failure: Failure | undefined;
}

export interface Offer extends MailboxOffer {
  readonly key: string;
  readonly room: Room | undefined;
  /** Its messages have publishers, whom the mailbox may turn down. */
  mayPushBack: boolean;
  /** It holds addressed messages, which must be placed elsewhere if the mailbox has gone. */
  addressed: boolean;
  /** Stores the dead letters of what the mailbox refuses. */
  readonly origin: Shard;
  /** Written only if the mailbox exists. */
  readonly records: StoredRecord[];
  /** Known after the commit. */
  absent: boolean;
}

interface Places {
  readonly firstId: number;
  /** The queue's reader is keeping up. */
  readonly keepingUp?: boolean;
}

/** Gathers from several steps, and adds to the posting once they have all been staged. */
export interface Contributor {
  seal(posting: Posting): void;
}

/** Changes memory at once. A promise, which may not fail, holds up later commits so that such work cannot pile up. */
type Effect = () => Promise<void> | undefined | void;

/** A posting whose places are reserved, on its way to being committed. */
export interface Flight {
  readonly posting: Posting;
  /** Fails if its write does. */
  readonly written: Promise<void>;
  /** Resolves once it has failed, or memory has its effects. */
  readonly done: Promise<void>;
}

/** One commit in the making: what it offers to mailboxes, what it writes, and what follows in memory. */
export class Posting {
  /** By the key of the offer. Empty in the first attempt. */
  readonly rooms: ReadonlyMap<string, Room>;
  /** When the first attempt began, by `performance.now()`. */
  readonly begunAt: number;
  /**
   * The posting before it, if that was still being written when this was begun. This one fails if that does. Whoever reads
   * histories, or anything else that an ordinary publish changes, must first wait for it.
   */
  ahead: Flight | undefined;
  /** False if it changes more than an ordinary publish does, so that nothing may be staged until it is done. */
  followable = true;
  /** It will not be committed. */
  abandoned = false;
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

  constructor(rooms: ReadonlyMap<string, Room>, begunAt: number, ahead: Flight | undefined) {
    this.ahead = ahead;
    this.rooms = rooms;
    this.begunAt = begunAt;
    this.write.blobs = this.#written.blobs;
  }

  get full(): boolean {
    return this.#copies >= MAX_COPIES || this.#bytes >= MAX_BYTES;
  }

  /** False if there are only transient messages, which Postgres need not hear of. */
  get changesStorage(): boolean {
    const { puts, removals, records, deletedRecords } = this.write;
    return puts.length + removals.length + records.length + deletedRecords.length > 0;
  }

  addBlob(blob: Uint8Array, copies: number): number {
    this.#copies += copies;
    this.#bytes += blob.length;
    return this.blobs.push(blob) - 1;
  }

  countCopy(): void {
    this.#copies++;
  }

  offerTo(
    { name: session, incarnation }: SessionRef,
    origin: Shard,
    admission: Admission = Admission.UNSPECIFIED,
  ): Offer {
    const key = session + KEY_SEPARATOR + incarnation + KEY_SEPARATOR + admission;
    let offer = this.offers.get(key);
    if (offer === undefined) {
      const room = this.rooms.get(key);
      offer = {
        key,
        session,
        incarnation,
        admission,
        origin,
        room,
        entries: [],
        records: [],
        mayPushBack: false,
        addressed: false,
        absent: false,
      };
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

  /** Writes the persistent ones among the entries: under their own ids, or under ids that count up. */
  put(queue: string, shard: number, entries: readonly PackedEntry[], places?: Places): void {
    const rows: PackedEntry[] = [];
    for (let position = 0; position < entries.length; position++) {
      const entry = entries[position] as PackedEntry;
      if (entry.persistent) rows.push(this.#written.repack(entry, places && places.firstId + position));
    }
    if (rows.length > 0) this.write.puts.push({ queue, shard, entries: rows, fleeting: places?.keepingUp ?? false });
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

  find<T extends Contributor>(type: abstract new (...args: never[]) => T): T | undefined {
    return this.#contributors.get(type) as T | undefined;
  }

  /** This posting's one contributor of a class. */
  contributor<T extends Contributor>(type: abstract new (...args: never[]) => T, create: () => T): T {
    const contributor = this.find(type) ?? create();
    this.#contributors.set(type, contributor);
    return contributor;
  }

  seal(): void {
    for (const contributor of this.#contributors.values()) contributor.seal(this);
  }
}
