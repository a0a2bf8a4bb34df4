import { type Backoff, backoffMs, pause } from "../../lib/async/retry.ts";
import { BrokerError, illegal } from "../../lib/errors/broker-error.ts";
import type { QueueName } from "../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { QueueQuery } from "../../lib/generated/blastermq/v1/broker.js";
import type { QueueReading } from "../../lib/management/declaration.ts";
import { fromBlob } from "../../lib/messages/stored-message.ts";
import { userOf } from "../../lib/sessions/session-name.ts";
import { shardOfSession, shardOfTopic } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import type { Facts } from "./facts.ts";

/** A session's mailbox, or a topic's history. */
export type QueueId = NonNullable<QueueName["of"]>;

/** A reply usually comes within moments. */
const POLLING: Backoff = { firstMs: 2, maxMs: 100 };
const MAX_WAIT_PER_CALL_MS = 2_000;

export function mailboxOf(session: string): QueueId {
  return { $case: "session", value: session };
}

export function historyOf(topic: string): QueueId {
  return { $case: "topic", value: topic };
}

/** Reads and empties dispatch's queues. */
export class Queues {
  readonly #router: ShardRouter;
  readonly #facts: Facts;

  constructor(router: ShardRouter, facts: Facts) {
    this.#router = router;
    this.#facts = facts;
  }

  /** A call that has had to wait takes nothing, since its client may have left meanwhile. The next call does. */
  async browse(of: QueueId, query: QueueQuery): Promise<QueueReading> {
    const { maxEntries = 1, maxBytes, consume, waitMs } = query;
    if (maxEntries < -1) throw illegal(`a queue query cannot ask for ${maxEntries} entries; -1 means all`);
    if (waitMs < 0 && maxEntries < 0 && maxBytes === 0) {
      throw illegal("a queue query that waits without a limit needs a number of entries or bytes to wait for");
    }

    const size = await this.#sizeOf(of);
    const suffices = ({ entries, bytes } = { entries: 0, bytes: 0 }): boolean =>
      (maxEntries >= 0 && entries >= maxEntries) || (maxBytes > 0 && bytes >= maxBytes);
    if (waitMs !== 0 && !suffices(size)) {
      await this.#waitUntil(async () => suffices(await this.#sizeOf(of)), waitMs < 0 ? Infinity : waitMs);
      return { messages: [], unfinished: true };
    }
    // A subject queue exists only while it is needed.
    if (size === undefined || maxEntries === 0) return { messages: [], unfinished: false };

    const { blobs } = await this.#router.call(shardOf(of), (dispatch) =>
      dispatch.browseQueue({ queue: { of }, maxEntries, maxBytes, consume }),
    );
    return { messages: blobs.map(fromBlob), unfinished: false };
  }

  /** Returns how many entries there were. */
  async clear(of: QueueId): Promise<number> {
    return (await this.#router.call(shardOf(of), (dispatch) => dispatch.clearQueue({ queue: { of } }))).removed;
  }

  /** For a mailbox that has no session to end it. */
  async discard(session: SessionRef): Promise<void> {
    await this.#router.call(shardOfSession(session.name), (dispatch) =>
      dispatch.closeMailbox({ session, deadLetterReason: "", dropSubjectQueue: false }),
    );
  }

  async #sizeOf({ $case, value: name }: QueueId): Promise<{ entries: number; bytes: number } | undefined> {
    if ($case === "session") {
      return (await this.#facts.mailboxes(userOf(name))).find(({ session }) => session?.name === name);
    }
    const topic = await this.#facts.topic(name);
    return topic && { entries: topic.historyEntries, bytes: topic.historyBytes };
  }

  async #waitUntil(isOver: () => Promise<boolean>, waitMs: number): Promise<void> {
    const { signal } = this.#router.patience;
    const deadline = performance.now() + Math.min(waitMs, MAX_WAIT_PER_CALL_MS);
    let polls = 0;
    do {
      await pause(Math.max(1, Math.min(backoffMs(++polls, POLLING), deadline - performance.now())), signal);
      if (signal.aborted) throw new BrokerError("resource.temporaryUnavailable", "the admin service is stopping");
    } while (performance.now() < deadline && !(await isOver()));
  }
}

function shardOf({ $case, value }: QueueId): number {
  return $case === "topic" ? shardOfTopic(value) : shardOfSession(value);
}
