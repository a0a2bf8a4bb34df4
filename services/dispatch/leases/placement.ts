import type { Member } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { ALL_SHARDS, hash } from "../../../lib/shards/shard.ts";

/** The members that shards may go to. A standalone broker that has strayed into a cluster's database is not one. */
export function candidatesAmong(members: readonly Member[]): string[] {
  return members.filter(({ address, leaving }) => address !== "" && !leaving).map(({ id }) => id);
}

/**
 * Rendezvous hashing: replicas that see the same candidates agree without talking, and one that comes or goes moves
 * only its own share.
 */
export function shareOf(member: string, candidates: readonly string[]): Set<number> {
  const beats = (rival: string, shard: number): boolean => {
    const lead = hash(`${member}/${shard}`) - hash(`${rival}/${shard}`);
    return lead > 0 || (lead === 0 && member <= rival);
  };
  return new Set(ALL_SHARDS.filter((shard) => candidates.every((rival) => beats(rival, shard))));
}
