import { expect, test } from "vitest";
import { ALL_SHARDS, hash, leaseOfShard, shardOfLease, shardOfSession, shardOfTopic } from "./shard.ts";

// Stored rows carry their shard. If these values change, an upgraded broker no longer finds its data.
test.each([
  ["", 2872998923, 11],
  ["alarms", 990384442, 58],
  ["pager", 2811868537, 57],
  ["__sys__deadMessage", 2227691496, 40],
  ["Grüße 🚢", 1070207564, 12],
])("%j hashes to %i, which is shard %i", (text, value, shard) => {
  expect([hash(text), shardOfTopic(text)]).toEqual([value, shard]);
});

test("a user's sessions share the shard of the user's name", () => {
  for (const name of ["pager/1", "pager/2", "pager/-7"]) expect(shardOfSession(name)).toBe(shardOfTopic("pager"));
});

test("a lease is named for its shard", () => {
  expect(leaseOfShard(63)).toBe("shard/63");
  expect(ALL_SHARDS.map(leaseOfShard).map(shardOfLease)).toEqual(ALL_SHARDS);
});

test("similar names spread evenly", () => {
  const counts = ALL_SHARDS.map(() => 0);
  for (let number = 0; number < 64_000; number++) counts[shardOfTopic(`vehicle-${number}`)]++;
  expect(Math.min(...counts)).toBeGreaterThan(850);
  expect(Math.max(...counts)).toBeLessThan(1_150);
});
