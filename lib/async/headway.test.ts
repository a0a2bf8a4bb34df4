import { expect, onTestFinished, test, vi } from "vitest";
import { Headway } from "./headway.ts";

function watched() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const state = { midway: true, paused: false };
  const stalled = vi.fn();
  const headway = new Headway(1000, { isMidway: () => state.midway, isPaused: () => state.paused, stalled });
  const eachSecond = (step: () => void) => {
    for (let second = 0; second < 10; second++) {
      step();
      vi.advanceTimersByTime(1000);
    }
  };
  return { headway, state, stalled, eachSecond };
}

test("a KiB in each timeout is enough, and a byte less is not", () => {
  const { headway, stalled, eachSecond } = watched();
  eachSecond(() => headway.arrived(1024));
  expect(stalled).not.toHaveBeenCalled();
  eachSecond(() => headway.arrived(1023));
  expect(stalled.mock.calls).toEqual([["less than 1024 bytes of the request arrived in 1000 ms"]]);
});

test("small frames that each end with the start of the next are no trickle", () => {
  const { headway, stalled, eachSecond } = watched();
  eachSecond(() => {
    headway.arrived(10);
    headway.completed();
  });
  expect(stalled).not.toHaveBeenCalled();
});

test("time counts only in the middle of a frame that is being read", () => {
  const { headway, state, stalled, eachSecond } = watched();
  state.midway = false;
  headway.arrived(10);
  eachSecond(() => {});
  expect(vi.getTimerCount()).toBe(0);

  Object.assign(state, { midway: true, paused: true });
  headway.arrived(10);
  eachSecond(() => {});
  expect(stalled).not.toHaveBeenCalled();

  state.paused = false;
  vi.advanceTimersByTime(1000);
  expect(stalled).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1000);
  expect(stalled).toHaveBeenCalledOnce();
});
