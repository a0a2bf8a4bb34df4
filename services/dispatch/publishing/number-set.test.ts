import fc from "fast-check";
import { expect, test } from "vitest";
import { NumberSet } from "./number-set.ts";

const NUMBERS = Array.from({ length: 50 }, (_, number) => number);
const step = fc.oneof(
  { weight: 6, arbitrary: fc.record({ first: fc.nat(40), count: fc.integer({ min: 1, max: 5 }) }) },
  { weight: 1, arbitrary: fc.record({ below: fc.nat(30) }) },
);

function build(steps) {
  const set = new NumberSet();
  for (const { first, count, below } of steps) {
    if (below === undefined) set.addRange(first, first + count);
    else set.addAllBelow(below);
  }
  return set;
}

function expectToHold(set: NumberSet, steps) {
  const added = (number) =>
    steps.some(({ first, count, below }) => number < below || (number >= first && number < first + count));
  expect(NUMBERS.filter((number) => set.has(number))).toEqual(NUMBERS.filter(added));
  expect(set.ranges.length % 2).toBe(0);
  expect(set.ranges).toEqual([...new Set(set.ranges)].sort((one, other) => one - other));
}

test("holds exactly what was added, in ranges that are ascending and apart", () => {
  fc.assert(
    fc.property(fc.array(step), (steps) => expectToHold(build(steps), steps)),
    { seed: 1, numRuns: 500 },
  );
});

test("a union holds both, keeps no range below its mark, and leaves the other set as it was", () => {
  fc.assert(
    fc.property(fc.array(step), fc.array(step), (mine, theirs) => {
      const other = build(theirs);
      const union = build(mine).addSet(other);
      expectToHold(union, [...mine, ...theirs]);
      expect(union.ranges[1] ?? Infinity).toBeGreaterThan(union.settledBelow);
      expect(other).toEqual(build(theirs));
    }),
    { seed: 2, numRuns: 500 },
  );
});

test("numbers that come in order take one range", () => {
  expect(build(NUMBERS.map((first) => ({ first, count: 1 }))).ranges).toEqual([0, 50]);
});
