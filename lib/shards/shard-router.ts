import { deferred } from "../async/deferred.ts";
import { type Patience, retry } from "../async/retry.ts";
import { BrokerError, isRetryable } from "../errors/broker-error.ts";
import type { Group } from "../generated/blastermq/internal/v1/storage.js";
import type { DispatchPort } from "../service/service.ts";
import { shardOfLease } from "./shard.ts";

/** How a service reaches dispatch. */
export interface DispatchReplicas {
  /** Whichever replica answers. */
  readonly any: DispatchPort;
  /** The replica at this address. */
  at(address: string): DispatchPort;
}

/** One life of a dispatch replica. */
export interface Holder {
  readonly id: string;
  readonly port: DispatchPort;
}

/** Long enough for a dead replica's leases to lapse and for another to load its shards. */
export const TAKEOVER_PATIENCE_MS = 15_000;

const MOVE_CHECK_MS = 1_000;

/** Knows which dispatch replica holds which shard. It learns of a move from the call that the move breaks or stalls. */
export class ShardRouter {
  readonly #replicas: DispatchReplicas;
  readonly #stopping = new AbortController();
  #holders = new Map<number, Holder>();
  #refreshing: Promise<void> | undefined;

  constructor(replicas: DispatchReplicas) {
    this.#replicas = replicas;
  }

  get patience(): Patience & { signal: AbortSignal } {
    return { forMs: TAKEOVER_PATIENCE_MS, signal: this.#stopping.signal };
  }

  /** Makes a call that is safe to retry on the shard's holder, and sees it through a takeover. */
  call<T>(shard: number, attempt: (dispatch: DispatchPort, holder: Holder) => Promise<T>): Promise<T> {
    return retry(async () => {
      const holder = await this.locate(shard);
      try {
        return await this.unlessMoved(holder, [shard], attempt(holder.port, holder));
      } catch (error) {
        if (isRetryable(error)) this.forget(holder);
        throw error;
      }
    }, this.patience);
  }

  /** As `call`, for several shards: one call to each holder, with those of the shards that it holds. */
  async callEach<T>(
    shards: readonly number[],
    attempt: (dispatch: DispatchPort, shards: number[]) => Promise<T>,
  ): Promise<T[]> {
    const results: T[] = [];
    const remaining = new Set(shards);
    await retry(async () => {
      const groups = new Map<string, { holder: Holder; held: number[] }>();
      for (const shard of remaining) {
        const holder = await this.locate(shard);
        groups.set(holder.id, { holder, held: [...(groups.get(holder.id)?.held ?? []), shard] });
      }
      const failures: unknown[] = [];
      const calls = [...groups.values()].map(async ({ holder, held }) => {
        try {
          results.push(await this.unlessMoved(holder, held, attempt(holder.port, held)));
          for (const shard of held) remaining.delete(shard);
        } catch (error) {
          if (isRetryable(error)) this.forget(holder);
          failures.push(error);
        }
      });
      await Promise.all(calls);
      if (failures.length > 0) throw failures.find((error) => !isRetryable(error)) ?? failures[0];
    }, this.patience);
    return results;
  }

  /** A frozen replica neither answers nor hangs up, so a call to it is given up once another has one of the shards. */
  async unlessMoved<T>(holder: Holder, shards: readonly number[], call: Promise<T>): Promise<T> {
    const moved = deferred<never>();
    const check = setInterval(async () => {
      await this.refresh().catch(() => {});
      const shard = shards.find((shard) => (this.#holders.get(shard) ?? holder).id !== holder.id);
      if (shard === undefined) return;
      moved.reject(new BrokerError("resource.temporaryUnavailable.shardMoved", `shard ${shard} moved during the call`));
    }, MOVE_CHECK_MS).unref();
    return Promise.race([call, moved.promise]).finally(() => clearInterval(check));
  }

  knownHolder(shard: number): Holder | undefined {
    return this.#holders.get(shard);
  }

  async locate(shard: number): Promise<Holder> {
    if (!this.#holders.has(shard)) await this.refresh();
    const holder = this.#holders.get(shard);
    if (holder !== undefined) return holder;
    throw new BrokerError("resource.temporaryUnavailable.shardMoved", `no dispatch replica holds shard ${shard} yet`);
  }

  /** After a failed call: asks again before the next one. */
  forget(holder: Holder): void {
    for (const [shard, known] of this.#holders) if (known.id === holder.id) this.#holders.delete(shard);
  }

  refresh(): Promise<void> {
    this.#refreshing ??= this.#replicas.any
      .locateShards({})
      .then(({ group }) => this.#learn(group ?? { members: [], leases: [] }))
      .finally(() => {
        this.#refreshing = undefined;
      });
    return this.#refreshing;
  }

  /** Calls that are waiting for a takeover fail instead. */
  stop(): void {
    this.#stopping.abort();
  }

  #learn({ members, leases }: Group): void {
    const byId = new Map(members.map(({ id, address }) => [id, { id, port: this.#replicas.at(address) }]));
    this.#holders = new Map();
    for (const lease of leases) {
      const holder = byId.get(lease.holder);
      if (holder !== undefined) this.#holders.set(shardOfLease(lease.name), holder);
    }
  }
}
