import type { Selector } from "../generated/blastermq/v1/broker.js";
import { userOf } from "../sessions/session-name.ts";

/** Stored rows carry their shard, so neither this number nor the hash can change without a migration. */
export const SHARD_COUNT = 64;

export const ALL_SHARDS: readonly number[] = Array.from({ length: SHARD_COUNT }, (_, shard) => shard);

/** The storage group of the dispatch replicas. */
export const DISPATCH_GROUP = "dispatch";

const LEASE_PREFIX = "shard/";

export function shardOfTopic(topic: string): number {
  return hash(topic) % SHARD_COUNT;
}

/** A user's sessions share a shard, so that one replica sees all of them. */
export function shardOfUser(user: string): number {
  return hash(user) % SHARD_COUNT;
}

export function shardOfSession(sessionName: string): number {
  return shardOfUser(userOf(sessionName));
}

/** A query may select topics anywhere. */
export function shardsOfSelector(selector: Selector | undefined): readonly number[] {
  return selector?.by?.$case === "topic" ? [shardOfTopic(selector.by.value)] : ALL_SHARDS;
}

export function leaseOfShard(shard: number): string {
  return `${LEASE_PREFIX}${shard}`;
}

export function shardOfLease(lease: string): number {
  return Number(lease.slice(LEASE_PREFIX.length));
}

/** FNV-1a over UTF-16 code units, then mixed, because its low bits alone spread similar names badly. */
export function hash(text: string): number {
  let value = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}
