import { readFileSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import type { QueueLimits } from "../../lib/queue/limits.ts";
import { createDatabase } from "../support/infrastructure.ts";
import { startTestStorage, type TestStorage } from "../support/storage.ts";
import { type Call, type Outcome, type Subject, subjectOf, type Tuple } from "./queue-calls.ts";
import { FIRST_ADOPTED_ID, type History, history, type Step } from "./queue-histories.ts";
import { QueueModel } from "./queue-model.ts";
import { entryOf, KINDS, type Kind, type QueueRig, queueRig } from "./queue-rig.ts";

interface Sequence {
  readonly id: string;
  readonly maxEntries: number;
  readonly maxBytes: number;
  readonly steps: (Call & Outcome & { listenerCalls?: string[]; state: number[] })[];
  readonly finalOrder: number[];
}

const SEQUENCES: Sequence[] = JSON.parse(
  readFileSync(new URL("./cases/queue.json", import.meta.url), "utf8"),
).sequences;

/** So small that a CACHE queue swaps all the time. */
const TINY_CACHE = { maxEntriesCache: 3, maxBytesCache: 400 };

let storage: TestStorage;
beforeAll(async () => {
  const database = await createDatabase();
  storage = await startTestStorage(database.url);
  return async () => {
    await storage.stop();
    await database[Symbol.asyncDispose]();
  };
});

describe.each(KINDS)("a %s queue", (kind) => {
  test.each(SEQUENCES)("passes the recorded sequence $id", async (sequence) => {
    await using rig = queueRig(kind, storage);
    const { maxEntries, maxBytes } = sequence;
    await replay(sequence, subjectOf(await rig.open("q", { maxEntries, maxBytes, ...TINY_CACHE })));
  });

  test("does what the model does", async () => {
    const property = fc.asyncProperty(history, (sample) => compareWithModel(kind, sample));
    await fc.assert(property, { seed: 2004, numRuns: { RAM: 200, TABLE: 30, CACHE: 100 }[kind] });
  });
});

test("the model passes the recorded sequences too", async () => {
  expect(SEQUENCES).toHaveLength(40);
  for (const sequence of SEQUENCES) await replay(sequence, new QueueModel(sequence.maxEntries, sequence.maxBytes));
});

async function replay({ id, steps, finalOrder }: Sequence, subject: Subject) {
  for (const [index, { op, args, result, error, listenerCalls = [], state }] of steps.entries()) {
    const outcome = await subject.call({ op, args });
    const seen = { ...outcome, listenerCalls: subject.listenerCalls.splice(0), state: subject.state() };
    expect(seen, `${id}, step ${index}: ${op}`).toEqual({ result, error, listenerCalls, state });
  }
  expect(await subject.call({ op: "getEntries", args: [] })).toEqual({ result: finalOrder });
}

/** Two queues share a table, a writer and a budget, so each is disturbed by the other. */
async function compareWithModel(kind: Kind, { limits, cache, budgetBytes, steps }: History) {
  await using rig = queueRig(kind, storage, { budgetBytes });
  const pairs = await Promise.all(["a", "b"].map((name) => openPair(rig, name, { ...limits, ...cache })));
  for (const { queue, step } of steps) {
    await pairs[queue].take(step);
    for (const pair of pairs) pair.checkCounters();
    expect(rig.budget.usedBytes).toBeLessThanOrEqual(budgetBytes);
  }
  for (const pair of pairs) await pair.finish();
  expect(rig.budget.usedBytes).toBe(0);
}

/** A real queue and its model, which are given the same calls. */
async function openPair(rig: QueueRig, name: string, limits: QueueLimits) {
  const model = new QueueModel(limits.maxEntries, limits.maxBytes);
  let queue = await rig.open(name, limits);
  let nextId = FIRST_ADOPTED_ID;

  /** Steers clear of what the contract leaves open, and of waiting. */
  function decidable({ op, args }: Call): Call {
    if (op === "putMany") {
      const sameCopy = (entry: Tuple) => model.entries.find(([id]) => id === entry[0]) ?? entry;
      return { op, args: [(args[0] as Tuple[]).map(sameCopy), args[1]] };
    }
    if (op !== "takeWithPriority") return { op, args };
    const peek = { op: "peekWithPriority", args };
    return (model.call(peek).result as number[] | undefined)?.length === 0 ? peek : { op, args };
  }

  async function run(...calls: Call[]) {
    const subject = subjectOf(queue);
    const expected: Outcome[] = [];
    const outcomes = calls.map((wanted) => {
      const call = decidable(wanted);
      expected.push(model.call(call));
      return subject.call(call);
    });
    expect(await Promise.all(outcomes)).toEqual(expected);
  }

  async function reopen(handedOver: boolean) {
    if (queue.kind === "RAM") return;
    if (handedOver) await queue.swapOut();
    else model.call({ op: "removeTransient", args: [] });
    await queue.shutdown();
    queue = await rig.open(name, queue.limits, { handedOver });
    await run({ op: "peek", args: [0, -1] });
  }

  async function checkEntries() {
    const expected = model.entries.map((entry) => entryOf(...entry));
    expect(await queue.getEntries()).toEqual(expected);
  }

  function checkCounters() {
    expect(subjectOf(queue).state()).toEqual(model.state());
    expect(queue.lastId).toBeGreaterThanOrEqual(Math.max(-1, ...model.entries.map(([id]) => id)));
  }

  return {
    checkCounters,
    async take(step: Step) {
      switch (step.kind) {
        case "calls":
          return run(...step.calls);
        case "adopt": {
          const entries = step.entries.map(([, ...rest]): Tuple => [nextId++, ...rest]);
          await rig.commit(
            queue,
            entries.map((entry) => entryOf(...entry)),
          );
          return run(...step.meanwhile, { op: "adopt", args: [entries] });
        }
        case "resize":
          queue.limits = { ...queue.limits, ...step.cache };
          return;
        case "reopen":
          return reopen(step.handedOver);
      }
    },
    async finish() {
      await checkEntries();
      await reopen(false);
      checkCounters();
      await checkEntries();
      await queue.shutdown();
    },
  };
}
