import { setMaxListeners } from "node:events";
import type { AcquiredLease, Fence } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { ownershipEnded, type QueueOwner } from "../../../lib/queue/table-writer.ts";
import { shardOfLease } from "../../../lib/shards/shard.ts";

/** This replica's hold on one shard, under one fence. */
export class Tenure implements QueueOwner {
  readonly shard: number;
  readonly fence: Fence;
  readonly handedOver: boolean;
  /** Calls are taken only while it is serving. */
  state: "loading" | "serving" | "leaving" | "ended" = "loading";
  readonly #ending = new AbortController();
  readonly #onAbandon: (tenure: Tenure, cause: unknown) => void;

  constructor({ name, fence, handedOver }: AcquiredLease, onAbandon: (tenure: Tenure, cause: unknown) => void) {
    this.shard = shardOfLease(name);
    this.fence = { lease: name, number: fence };
    this.handedOver = handedOver;
    this.#onAbandon = onAbandon;
    // Every mailbox of the shard may be waiting on it.
    setMaxListeners(0, this.ended);
  }

  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  assertNotEnded(): void {
    if (this.state === "ended") throw ownershipEnded(this);
  }

  end(): void {
    this.state = "ended";
    this.#ending.abort();
  }

  /** The answer to any doubt about the state in memory: forget it, so that the shard is loaded from the table again. */
  readonly abandon = (cause: unknown): void => {
    if (this.state === "ended") return;
    this.end();
    this.#onAbandon(this, cause);
  };
}
