import fc from "fast-check";
import { expect, test } from "vitest";
import { SortedNames } from "./sorted-names.ts";

test("names read the same as from a sorted set while runs split and empty", () => {
  const numbers = fc.sample(fc.noBias(fc.nat(3000)), { seed: 3, numRuns: 4000 });
  const names = new SortedNames();
  const model = new Set<string>();
  const compare = () => {
    const sorted = [...model].sort();
    expect(names.after("", Infinity)).toEqual(sorted);
    for (const text of ["1", "15", "2999", "5", "a"]) {
      expect(names.after(text, 700)).toEqual(sorted.filter((name) => name > text).slice(0, 700));
    }
  };
  for (const name of numbers.map(String)) for (const set of [names, model]) set.add(name);
  compare();
  for (const doomed of [/^1/, /7$/, /./]) {
    for (const name of numbers.map(String)) if (doomed.test(name)) for (const set of [names, model]) set.delete(name);
    compare();
  }
});
