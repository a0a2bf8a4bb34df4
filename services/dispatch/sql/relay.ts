import { pause } from "../../../lib/async/retry.ts";
import { isRetryable, messageOf } from "../../../lib/errors/broker-error.ts";
import type { StagedItem } from "../../../lib/generated/blastermq/internal/v1/queues.js";
import type { RunLevel } from "../../../lib/runlevel/run-level.ts";
import type { Log, StoragePort } from "../../../lib/service/service.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { PARKED, readStaged, STAGED, type Staged } from "./staged.ts";

/** Its holder does the work, so that there is one order. */
const RELAY_SHARD = 0;

/** It polls, since LISTEN does not pass a pooler and NOTIFY would make the application's commits take turns. */
const BUSY_POLL_MS = 5;
const IDLE_POLL_MS = 250;
const SLOWDOWN = 1.25;

const PARKED_RETRY_MS = 500;
/** However many are parked, going through them takes at most about a tenth of the time. */
const PARKED_REST_FACTOR = 10;

interface Parts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly router: ShardRouter;
  readonly runLevel: RunLevel;
  readonly log: Log;
}

/** The topics and transactions of the messages that wait. Whatever shares either has to wait behind them. */
class Jam {
  readonly #topics = new Set<string>();
  readonly #transactions = new Set<string>();

  get isEmpty(): boolean {
    return this.#topics.size === 0;
  }

  add({ message, transaction }: Staged): void {
    this.#topics.add(message.topic);
    this.#transactions.add(transaction);
  }

  /** Adds the message if it has to wait, and tells whether it does. */
  catches(staged: Staged): boolean {
    const caught = this.#topics.has(staged.message.topic) || this.#transactions.has(staged.transaction);
    if (caught) this.add(staged);
    return caught;
  }
}

/** Finds the messages that were published from SQL, and has their topics' holders publish them in order. */
export class Relay {
  readonly #parts: Parts;
  readonly #stopping = new AbortController();
  /** It holds only for as long as no other replica has been the relay. */
  #known: { readonly shard: Shard; readonly jam: Jam; readonly retryAt: number } | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  start(): void {
    void this.#run();
  }

  /** A call that is under way ends by itself, and is safe wherever it does. */
  stop(): void {
    this.#stopping.abort();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    for (let pollMs = IDLE_POLL_MS; !signal.aborted; ) {
      const found = await this.#poll().catch((error) => {
        this.#known = undefined;
        const level = isRetryable(error) || signal.aborted ? "debug" : "error";
        this.#parts.log[level](`could not publish messages from SQL: ${messageOf(error)}`);
        pollMs = IDLE_POLL_MS;
        return false;
      });
      pollMs = found ? BUSY_POLL_MS : Math.min(pollMs * SLOWDOWN, IDLE_POLL_MS);
      if (!found) await pause(pollMs, signal);
    }
  }

  /** Tells whether there was anything new. */
  async #poll(): Promise<boolean> {
    const shard = this.#parts.shards.find(RELAY_SHARD);
    if (shard?.tenure.state !== "serving" || !this.#parts.runLevel.admits) return false;
    if (this.#known?.shard !== shard || (!this.#known.jam.isEmpty && performance.now() >= this.#known.retryAt)) {
      const begunAt = performance.now();
      const jam = await this.#retryParked();
      const restMs = Math.max(PARKED_RETRY_MS, PARKED_REST_FACTOR * (performance.now() - begunAt));
      this.#known = { shard, jam, retryAt: performance.now() + restMs };
    }
    // Always from the first key, because numbers do not commit in order.
    const { records } = await this.#parts.storage.listRecords({ kind: STAGED, prefix: "", shards: [], after: "" });
    await this.#relay(STAGED, records.map(readStaged), this.#known.jam);
    return records.length > 0;
  }

  async #retryParked(): Promise<Jam> {
    const jam = new Jam();
    for (let after = ""; ; ) {
      const { records, more } = await this.#parts.storage.listRecords({ kind: PARKED, prefix: "", shards: [], after });
      await this.#relay(PARKED, records.map(readStaged), jam);
      if (!more) return jam;
      after = records.at(-1)?.key ?? "";
    }
  }

  /** Waits wherever the next message goes to another replica. */
  async #relay(kind: string, messages: readonly Staged[], jam: Jam): Promise<void> {
    const { router } = this.#parts;
    const shardOf = ({ message }: Staged): number => shardOfTopic(message.topic);
    for (let rest = messages; ; ) {
      this.#stopping.signal.throwIfAborted();
      if (kind === PARKED) rest = rest.filter((staged) => !jam.catches(staged));
      if (rest[0] === undefined) return;
      const holder = await router.locate(shardOf(rest[0]));
      const items: StagedItem[] = [];
      for (const staged of rest) {
        const shard = shardOf(staged);
        if (items.length > 0 && router.knownHolder(shard)?.id !== holder.id) break;
        items.push({ key: staged.record.key, shard, parks: kind === STAGED && jam.catches(staged) });
      }
      const shards = items.map(({ shard }) => shard);
      const { settled, pushedBack } = await router
        .unlessMoved(holder, shards, holder.port.publishStaged({ kind, items }))
        .catch((error) => {
          router.forget(holder);
          throw error;
        });
      rest = rest.slice(settled);
      if (pushedBack) jam.add(rest[0] as Staged);
    }
  }
}
