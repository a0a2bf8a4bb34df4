import fc from "fast-check";
import { expect, test } from "vitest";
import { ALL_SHARDS } from "../../../lib/shards/shard.ts";
import { candidatesAmong, shareOf } from "./placement.ts";

const groups = fc.uniqueArray(fc.uuid(), { minLength: 2, maxLength: 6 });

test("every shard goes to exactly one candidate, in whatever order each has them listed", () => {
  fc.assert(
    fc.property(groups, (ids) => {
      const shares = ids.flatMap((id, index) => [...shareOf(id, index % 2 === 0 ? ids : ids.toReversed())]);
      expect(shares.sort((one, other) => one - other)).toEqual(ALL_SHARDS);
    }),
    { seed: 1 },
  );
});

test("when one leaves, the others keep what they had", () => {
  fc.assert(
    fc.property(groups, (ids) => {
      const rest = ids.slice(1);
      for (const id of rest) expect([...shareOf(id, rest)]).toEqual(expect.arrayContaining([...shareOf(id, ids)]));
    }),
    { seed: 2 },
  );
});

test("each of two gets at least a quarter", () => {
  fc.assert(
    fc.property(groups, ([one, other]) => {
      for (const id of [one, other]) expect(shareOf(id, [one, other]).size).toBeGreaterThanOrEqual(16);
    }),
    { seed: 3 },
  );
});

test("neither a standalone broker nor a replica that is leaving is a candidate", () => {
  const members = [
    { id: "standalone", address: "", leaving: false },
    { id: "leaving", address: "a:1", leaving: true },
    { id: "staying", address: "b:1", leaving: false },
  ];
  expect(candidatesAmong(members)).toEqual(["staying"]);
});
