import { Alarm } from "../../../lib/async/alarm.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob, toBlob } from "../../../lib/messages/stored-message.ts";
import type { Clock, Log, StoragePort } from "../../../lib/service/service.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Posting } from "../commit/posting.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { stampOf } from "../shards/id-sequence.ts";
import type { Shard } from "../shards/shard.ts";
import { DELAYED, delayedKey, dueTimeIn } from "../stored-names.ts";

/** After a failure. */
const RETRY_MS = 500;

interface Parts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly clock: Clock;
  readonly log: Log;
  /** Publishes messages from the first on, and tells how many the posting had room for. */
  release(posting: Posting, messages: readonly Message[]): Promise<number>;
}

/** When a message that is received now is to be published. */
export function dueTimeOf({ deliverAtMs, delayMs, configureOnly }: Message, nowMs: number): number {
  return configureOnly ? nowMs : Math.max(deliverAtMs, nowMs + delayMs);
}

/** Delayed messages wait in storage, in order of their times. The commit that publishes one also removes it. */
export class Delays {
  readonly #parts: Parts;
  readonly #alarm = new Alarm(() => this.check());
  /** Nothing is due before this. */
  #nextDueMs = Infinity;
  #working = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Returns the message's id. */
  stage(posting: Posting, shard: Shard, received: Message, dueMs: number): string {
    const { id } = stampOf(shard.ids.take(), shard.number);
    const value = toBlob({ ...received, id, deliverAtMs: dueMs, delayMs: 0, receiveTimeMs: dueMs });
    posting.addBlob(value, 1);
    posting.write.records.push({
      kind: DELAYED,
      key: delayedKey(dueMs, id),
      shard: shard.number,
      value,
      lifetimeMs: 0,
    });
    posting.fenceBy(shard);
    posting.afterCommit(() => this.expect(dueMs));
    return id;
  }

  expect(dueMs: number): void {
    this.#nextDueMs = Math.min(this.#nextDueMs, dueMs);
    this.#alarm.setWithin(this.#nextDueMs - this.#parts.clock.now());
  }

  /** To be called now and then too, in case the clock has been set. */
  check(): void {
    if (this.#nextDueMs > this.#parts.clock.now()) this.expect(Infinity);
    else if (!this.#working) void this.#work();
  }

  stop(): void {
    this.#alarm.stop();
  }

  async #work(): Promise<void> {
    const { clock, log } = this.#parts;
    this.#working = true;
    this.#nextDueMs = Infinity;
    const nextDueMs = await this.#releaseDue().catch((error) => {
      log.debug(`could not publish delayed messages: ${messageOf(error)}`);
      return clock.now() + RETRY_MS;
    });
    this.#working = false;
    this.expect(nextDueMs);
  }

  /** Returns when to look again. */
  async #releaseDue(): Promise<number> {
    const { storage, shards, lane, clock } = this.#parts;
    for (let maxRecords = 1; ; maxRecords *= 8) {
      const held = new Map(shards.all().map((shard) => [shard.number, shard]));
      const serving = [...held.values()].filter(({ tenure }) => tenure.state === "serving").map(({ number }) => number);
      const lookAgainMs = serving.length < held.size ? clock.now() + RETRY_MS : Infinity;
      if (serving.length === 0) return lookAgainMs;
      maxRecords = Math.min(maxRecords, 1_000);
      const { records } = await storage.listRecords({
        kind: DELAYED,
        prefix: "",
        shards: serving,
        after: "",
        maxRecords,
      });
      const now = clock.now();
      const due = records.filter(({ key }) => dueTimeIn(key) <= now);
      if (due.length === 0) return Math.min(lookAgainMs, ...records.map(({ key }) => dueTimeIn(key)));
      await lane.run("alone", (posting) => this.#stageRelease(posting, due, held));
    }
  }

  async #stageRelease(posting: Posting, due: readonly StoredRecord[], held: ReadonlyMap<number, Shard>): Promise<void> {
    // Had a shard been away since the listing, another replica might have published them.
    for (const { shard } of due) held.get(shard)?.tenure.assertNotEnded();
    const messages = due.map(({ value }) => fromBlob(value));
    const count = await this.#parts.release(posting, messages);
    for (const { kind, key } of due.slice(0, count)) posting.write.deletedRecords.push({ kind, key });
  }
}
