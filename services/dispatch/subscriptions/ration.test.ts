import { expect, test } from "vitest";
import { rationed } from "./ration.ts";

/** Runs a filter of this cost on messages this far apart, and tells how many it judged and in how much time. */
function run(costMs: number, gapMs: number, messages: number) {
  let [time, judged] = [0, 0];
  const filter = () => {
    time += costMs;
    return ++judged > 0;
  };
  const passes = rationed(filter, () => time);
  for (let count = 0; count < messages; count++) {
    time += gapMs;
    try {
      passes(undefined);
    } catch (error) {
      expect(error).toMatchObject({ code: "user.query.tooCostly" });
    }
  }
  return { judged, spentMs: judged * costMs };
}

test("a cheap filter judges every message at any rate, and a costly one at a low rate", () => {
  expect(run(1, 0, 10_000).judged).toBe(10_000);
  expect(run(50, 500, 1_000).judged).toBe(1_000);
});

test("a costly filter in a flood gets about a millisecond a message", () => {
  const { spentMs } = run(50, 0, 10_000);
  expect(spentMs).toBeGreaterThan(10_000);
  expect(spentMs).toBeLessThan(13_000);
});

test("one long stall of the process fails nothing", () => {
  expect(run(60_000, 0, 2).judged).toBe(2);
});
