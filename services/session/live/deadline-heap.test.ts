import fc from "fast-check";
import { expect, test } from "vitest";
import { DeadlineHeap } from "./deadline-heap.ts";

test("the heap finds the same due names as a scan, however deadlines are moved and dropped", () => {
  const change = fc.record({ name: fc.nat(30).map(String), atMs: fc.option(fc.nat(100)), nowMs: fc.nat(100) });
  const property = fc.property(fc.array(change, { maxLength: 150, size: "max" }), (changes) => {
    const heap = new DeadlineHeap();
    const model = new Map();
    for (const { name, atMs, nowMs } of changes) {
      if (atMs === null) heap.delete(name);
      else heap.set(name, atMs);
      model.set(name, atMs ?? Infinity);
      const due = [...model.keys()].filter((each) => model.get(each) <= nowMs);
      expect(heap.due(nowMs, Infinity).sort()).toEqual(due.sort());
      expect(heap.isDue(name, nowMs)).toBe(due.includes(name));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
