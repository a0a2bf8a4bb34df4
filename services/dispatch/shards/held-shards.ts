import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { shardOfSession, shardOfTopic } from "../../../lib/shards/shard.ts";
import type { Membership } from "../leases/membership.ts";
import type { Shard } from "./shard.ts";

/** The shards in this replica's memory, and the gate that every call passes to reach one. */
export class HeldShards {
  readonly #membership: Membership;
  readonly #shards = new Map<number, Shard>();

  constructor(membership: Membership) {
    this.#membership = membership;
  }

  add(shard: Shard): void {
    const { tenure } = shard;
    this.#shards.set(tenure.shard, shard);
    tenure.ended.addEventListener("abort", () => this.#shards.delete(tenure.shard));
  }

  /** These two give shards in whatever state. */
  all(): Shard[] {
    return [...this.#shards.values()];
  }

  find(number: number): Shard | undefined {
    return this.#shards.get(number);
  }

  serving(number: number): Shard {
    const shard = this.#shards.get(number);
    if (shard?.tenure.state !== "serving") {
      throw new BrokerError("resource.temporaryUnavailable.shardMoved", `shard ${number} is moving between replicas`);
    }
    // The state is kept, transient messages included, in case the leases turn out to be untouched.
    if (!this.#membership.valid) {
      throw new BrokerError("resource.db.unavailable", "dispatch cannot renew its leases, as storage does not answer");
    }
    return shard;
  }

  allServing(numbers: readonly number[]): Shard[] {
    return numbers.map((number) => this.serving(number));
  }

  ofTopic(topic: string): Shard {
    return this.serving(shardOfTopic(topic));
  }

  ofSession(session: string): Shard {
    return this.serving(shardOfSession(session));
  }
}
