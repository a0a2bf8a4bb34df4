import { expect, test } from "vitest";
import { readPluginList } from "../plugin-list/entry.ts";
import { Ladder } from "./ladder.ts";
import { HALTED, RunLevel } from "./run-level.ts";

const ON_FAIL = "resource.configuration.pluginFailed";

/** `events` has each start and stop, and each change of readiness. What is put in `faults` fails. */
function ladderOf(steps: Record<string, object>) {
  const events: string[] = [];
  const faults = new Set<string>();
  const level = new RunLevel(HALTED).on("admits", (admits) => events.push(admits ? "ready" : "unready"));
  const list = Object.entries(steps).map(([module, rest]) => ({ module, ...rest }));
  const rungs = readPluginList(JSON.stringify(list)).map((entry) => ({
    entry,
    state: "stopped" as "stopped" | "running" | "failed",
    async start() {
      this.state = faults.has(`+${entry.id}`) ? "failed" : "running";
      if (this.state === "failed") throw new Error("no");
      events.push(`+${entry.id}`);
    },
    async stop() {
      this.state = "stopped";
      events.push(`-${entry.id}`);
      if (faults.has(`-${entry.id}`)) throw new Error("no");
    },
  }));
  const ladder = new Ladder(level, () => rungs);
  const moveTo = (target: number) => ladder.moveTo(target).then(() => events.splice(0).join(" "));
  return { ladder, level, events, faults, moveTo };
}

test("levels order starts and stops, and within a level the lower sequence goes first both ways", async () => {
  const { moveTo } = ladderOf({
    late: { start: { level: 9 }, stop: { level: 6 } },
    second: { start: { level: 4, sequence: 2 }, stop: { level: 3, sequence: 2 } },
    first: { start: { level: 4, sequence: 1 }, stop: { level: 3, sequence: 1 } },
    early: { start: { level: 1 } },
  });

  expect(await moveTo(9)).toBe("+early +first +second +late ready");
  expect(await moveTo(7)).toBe("");
  expect(await moveTo(3)).toBe("unready -late -first -second");
  expect(await moveTo(7)).toBe("+first +second ready");
  expect(await moveTo(0)).toBe("unready -first -second -early");
});

test("one that stops above its start level comes back without the level falling that far", async () => {
  const { moveTo } = ladderOf({ odd: { start: { level: 4 }, stop: { level: 7 } } });
  await moveTo(9);

  expect(await moveTo(7)).toBe("-odd");
  expect(await moveTo(9)).toBe("+odd");
});

test("a failure without onFail holds up nothing, and is tried again on the next way up", async () => {
  const { moveTo, faults } = ladderOf({ weak: {}, sound: {} });
  faults.add("+weak");
  expect(await moveTo(9)).toBe("+sound ready");

  faults.clear();
  await moveTo(3);
  expect(await moveTo(9)).toBe("+weak +sound ready");
});

test("a failure with onFail undoes the ascent, and no client is admitted meanwhile", async () => {
  const { moveTo, faults, level, events } = ladderOf({
    lower: {},
    beside: { start: { level: 9 } },
    vital: { start: { level: 9, sequence: 1, onFail: ON_FAIL } },
  });
  await moveTo(3);
  faults.add("+vital");

  await expect(moveTo(9)).rejects.toMatchObject({ code: ON_FAIL, message: "the plugin vital did not start: no" });
  expect([level.current, ...events]).toEqual([3, "+lower", "+beside", "-beside", "-lower"]);
});

test("a failure with onFail ends a descent, but not a halt", async () => {
  const stop = { onFail: ON_FAIL };
  const { ladder, moveTo, faults, level, events } = ladderOf({ upper: { stop }, lower: { start: { level: 2 }, stop } });
  await moveTo(9);
  faults.add("-upper").add("-lower");

  await expect(moveTo(0)).rejects.toThrow("upper did not stop");
  expect(level.current).toBe(5);
  await ladder.halt();
  expect([level.current, ...events]).toEqual([0, "unready", "-upper", "-lower"]);
});
