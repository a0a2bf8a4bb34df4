import { EventEmitter } from "node:events";
import { LinkStatus, type StatusesChanged } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { StoragePort } from "../../../lib/service/service.ts";
import { ALL_SHARDS, shardOfTopic } from "../../../lib/shards/shard.ts";
import { allRecords } from "../../../lib/storage/listing.ts";
import { STATUS, statusKey } from "../stored-names.ts";

interface ShardStatuses {
  /** It has every status up to this id. */
  version: number;
  readonly byTopic: Map<string, LinkStatus>;
}

/** Every replica's copy of the latest statuses, whichever replica holds their topics. */
export class StatusBoard extends EventEmitter<{ changed: [topic: string] }> {
  readonly #shards = ALL_SHARDS.map((): ShardStatuses => ({ version: 0, byTopic: new Map() }));

  get(topic: string): LinkStatus | undefined {
    return this.#of(shardOfTopic(topic)).byTopic.get(topic);
  }

  versionOf(shard: number): number {
    return this.#of(shard).version;
  }

  /** After a lost event the version stays behind, which `catchUp` then notices. */
  apply({ shard: number, previous, statuses }: StatusesChanged): void {
    const shard = this.#of(number);
    for (const status of statuses) if (status.id > shard.version) this.#enter(shard, status);
    if (previous === shard.version) shard.version = statuses.at(-1)?.id ?? previous;
  }

  /** `version` has been read from storage. */
  async catchUp(storage: StoragePort, number: number, version: number): Promise<void> {
    const shard = this.#of(number);
    if (version <= shard.version) return;
    const records = await allRecords(storage, { kind: STATUS, prefix: statusKey(number, "") });
    const stored = records.map(({ value }) => LinkStatus.decode(value));
    const topics = new Set(stored.map(({ topic }) => topic));
    for (const { topic, id } of shard.byTopic.values()) {
      if (id <= version && !topics.has(topic)) this.#enter(shard, { topic, content: "", id: Infinity });
    }
    for (const status of stored) if (status.id > shard.version) this.#enter(shard, status);
    shard.version = Math.max(shard.version, version);
  }

  #enter({ byTopic }: ShardStatuses, status: LinkStatus): void {
    if (status.id <= (byTopic.get(status.topic)?.id ?? 0)) return;
    if (status.content === "") byTopic.delete(status.topic);
    else byTopic.set(status.topic, status);
    this.emit("changed", status.topic);
  }

  #of(shard: number): ShardStatuses {
    return this.#shards[shard] as ShardStatuses;
  }
}
