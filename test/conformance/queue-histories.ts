// Random things to do to two queues. Ids, priorities and sizes come from small sets, so that they often coincide.
import fc from "fast-check";
import type { Call, Tuple } from "./queue-calls.ts";

/** Entries that are put have lower ids. Those that are adopted count up from here. */
export const FIRST_ADOPTED_ID = 40;

const priority = fc.constantFrom(0, 4, 5, 9);
const size = fc.constantFrom(0, 1, 50, 100, 100, 700);
const anyId = fc.nat(FIRST_ADOPTED_ID + 15);
const newEntry = fc.tuple(fc.nat(FIRST_ADOPTED_ID - 1), priority, size, fc.boolean());
const anyEntry = fc.tuple(anyId, priority, size, fc.boolean());
const limitEntry = fc.option(anyEntry, { freq: 2 });
const n = fc.constantFrom(-1, 0, 1, 2, 3, 8);
const b = fc.constantFrom(-1, -1, 0, 1, 50, 100, 101, 200, 750);
const range = [fc.integer({ min: -1, max: 9 }), fc.integer({ min: 3, max: 12 })];

function call(op: string, ...args: fc.Arbitrary<unknown>[]): fc.Arbitrary<Call> {
  return fc.record({ op: fc.constant(op), args: fc.tuple(...args) });
}

const anyCall = fc.oneof(
  { weight: 8, arbitrary: call("putMany", fc.uniqueArray(newEntry, { selector: ([id]) => id }), fc.constant(false)) },
  { weight: 2, arbitrary: call("peekPast", n, b, fc.array(fc.oneof(fc.constant(-1), anyId), { minLength: 5 })) },
  { weight: 2, arbitrary: call("peek", n, b) },
  { weight: 2, arbitrary: call("removeRandomMany", fc.array(anyEntry)) },
  call("peekFirst"),
  call("peekStartAt", n, b, anyEntry),
  call("peekSamePriority", n, b),
  call("peekWithPriority", n, b, ...range),
  call("peekLowest", n, b, limitEntry, fc.boolean()),
  call("peekBack", n, b),
  call("takeWithPriority", n, b, ...range),
  call("removeWithPriority", n, b, ...range),
  call("takeLowest", n, b, limitEntry, fc.boolean()),
  fc.oneof(call("getEntries"), call("getEntryReferences"), call("peekWithLimitEntry", limitEntry)),
  fc.oneof(call("remove"), call("removeNum", n), call("removeTransient"), call("clear")),
  fc.oneof(call("removeHead", anyEntry), call("removeWithLimitEntry", limitEntry, fc.boolean())),
  fc.oneof(call("swapOut"), call("flush")),
);

export type Step =
  /** Made one after the other, without waiting for their results. */
  | { kind: "calls"; calls: Call[] }
  /** Between the commit and the adoption, the entries must not show. Their ids are replaced by rising ones. */
  | { kind: "adopt"; entries: Tuple[]; meanwhile: Call[] }
  | { kind: "resize"; cache: { maxEntriesCache: number; maxBytesCache: number } }
  | { kind: "reopen"; handedOver: boolean };

const calls = fc.array(anyCall, { minLength: 1, maxLength: 3 });
const cache = fc.record({
  maxEntriesCache: fc.constantFrom(2, 4, 8, 1, 0, 1000),
  maxBytesCache: fc.constantFrom(300, 1000, 100_000, 0),
});

const step: fc.Arbitrary<Step> = fc.oneof(
  { weight: 12, arbitrary: fc.record({ kind: fc.constant("calls"), calls }) },
  {
    weight: 3,
    arbitrary: fc.record({
      kind: fc.constant("adopt"),
      entries: fc.array(newEntry, { maxLength: 5 }),
      meanwhile: calls,
    }),
  },
  fc.record({ kind: fc.constant("resize"), cache }),
  fc.record({ kind: fc.constant("reopen"), handedOver: fc.boolean() }),
);

export const history = fc.record({
  limits: fc.record({ maxEntries: fc.constantFrom(1000, 12), maxBytes: fc.constantFrom(100_000, 3000) }),
  cache,
  budgetBytes: fc.constantFrom(1_000_000, 3000, 1000),
  steps: fc.array(fc.record({ queue: fc.constantFrom(0, 0, 1), step }), { maxLength: 50, size: "max" }),
});

export type History = typeof history extends fc.Arbitrary<infer Value> ? Value : never;
