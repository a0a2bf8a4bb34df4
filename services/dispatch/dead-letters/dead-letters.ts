import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { PackedEntry } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import { DEAD_MESSAGE_TOPIC } from "../../../lib/messages/system-topics.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { Forwarder } from "../../../lib/shards/forwarder.ts";
import { unpack } from "../commit/packing.ts";
import type { Offer, Posting } from "../commit/posting.ts";
import type { Counters } from "../management/counters.ts";
import { marksOf } from "../marks.ts";
import type { Shard } from "../shards/shard.ts";
import { deadLetterQueue } from "../stored-names.ts";
import { traceDeadLetters } from "../telemetry/spans.ts";
import { asDeadLetter, describe, type Story } from "./dead-letter.ts";

/** A commit cannot wait for its announcements, which need a later commit. Beyond this backlog they are left out. */
const MAX_BACKLOG_BYTES = 64 * 1024 * 1024;

export interface Failure {
  readonly entry: Entry;
  readonly reason: string;
  /** How often it was handed out, if that is why it has failed. */
  readonly attempts?: number;
}

/** Stores the dead letters of persistent messages, and announces those of all. */
export class DeadLetters {
  readonly #forwarder: Forwarder;
  readonly #counters: Counters;
  readonly #nodeId: string;
  readonly #log: Log;

  constructor(forwarder: Forwarder, counters: Counters, nodeId: string, log: Log) {
    this.#forwarder = forwarder;
    this.#counters = counters;
    this.#nodeId = nodeId;
    this.#log = log;
  }

  /** For entries that will not reach their mailbox: their dead letters take their place in the same commit. */
  stage(
    posting: Posting,
    { session, origin }: Pick<Offer, "session" | "origin">,
    refused: readonly PackedEntry[],
    reason: string,
    { unadmitted }: Pick<Story, "unadmitted"> = {},
  ): void {
    const letters = refused.map((entry) =>
      asDeadLetter(entry, fromBlob(posting.blobs[entry.blobIndex] as Uint8Array), {
        receiver: session,
        reason,
        unadmitted,
      }),
    );
    const stored = letters.filter((_, index) => refused[index]?.persistent);
    const { shard } = origin.tenure;
    posting.put(deadLetterQueue(shard), shard, stored, { firstId: origin.ids.take(stored.length) });
    posting.afterCommit(() => void this.#announce(letters.map((letter) => unpack(letter, posting.blobs))));
  }

  /** For entries in a queue, which may be removed once this has returned. */
  async bury(shard: Shard, receiver: string, failures: readonly Failure[]): Promise<void> {
    const letters = failures
      .filter(({ entry }) => marksOf(entry.flag).kind !== UpdateKind.ERASED)
      .map(({ entry, reason, attempts }) =>
        asDeadLetter({ ...entry, id: shard.ids.take() }, fromBlob(entry.blob), { receiver, reason, attempts }),
      );
    // In a transient session's queue, the entry of a persistent message is transient.
    const entries = letters.filter(({ blob }) => fromBlob(blob).persistent);
    if (entries.length > 0) await shard.queues.write({ put: { queue: deadLetterQueue(shard.tenure.shard), entries } });
    await this.#announce(letters);
  }

  async #announce(letters: readonly Entry[]): Promise<void> {
    this.#counters.deadLettered += letters.length;
    traceDeadLetters(letters, this.#log);
    if (this.#forwarder.backlogBytes > MAX_BACKLOG_BYTES) return;
    const messages = letters.map((letter) => describe(letter, this.#nodeId));
    // Announcing a failed announcement could go on for ever.
    const firstFailures = messages.filter(({ original }) => original?.topic !== DEAD_MESSAGE_TOPIC);
    await this.#forwarder.publish("", firstFailures).catch((error) => {
      this.#log.warn({ count: firstFailures.length }, `could not announce dead letters: ${messageOf(error)}`);
    });
  }
}
