import { expect, test } from "vitest";
import { Overflow, SessionOptions } from "../../lib/generated/blastermq/v1/session.js";
import { checkOptions, optionsInForce } from "./options.ts";

const settings = {
  sessionTimeoutMs: 100,
  linkGraceMs: 200,
  queueMaxEntries: 3,
  queueMaxBytes: 4,
  durableQueueMaxEntries: 30,
  durableQueueMaxBytes: 40,
};

/** The options in force after these logins to one session. */
const after = (...logins) =>
  logins.reduce((before, asked) => optionsInForce(SessionOptions.create(asked), before, settings), undefined);

test("a resume changes only what it asks for", () => {
  expect(after({ timeoutMs: 7, queue: { maxBytes: 8 } }, { linkGraceMs: 0, queue: { maxEntries: 9 } })).toMatchObject({
    durable: false,
    timeoutMs: 7,
    linkGraceMs: 0,
    queue: { maxEntries: 9, maxBytes: 8 },
  });
});

test("an option that was turned on stays on through a resume and through turning durable, until it is turned off", () => {
  const chosen = {
    queue: { onOverflow: Overflow.EXCEPTION },
    delivery: { paused: true, oneway: true, collectMs: 5, maxBatchEntries: 6, maxBatchBytes: 7, plugins: ["Rate"] },
    retry: { maxAttempts: 3 },
    refuseAddressed: true,
    sameClientOnly: true,
    singleSubscriptions: true,
    subjectQueue: { maxEntries: 8, maxBytes: 9 },
  };
  expect(after(chosen, { queue: { onOverflow: Overflow.UNSPECIFIED } }, { durable: true })).toMatchObject(chosen);
  expect(after(chosen, { delivery: { paused: false, collectMs: 0 }, refuseAddressed: false })).toMatchObject({
    delivery: { ...chosen.delivery, paused: false, collectMs: 0 },
    refuseAddressed: false,
  });
});

test("the subject queue has a transient queue's limits, even for a durable session, and 0 brings them back", () => {
  const defaults = { maxEntries: 3, maxBytes: 4, onOverflow: Overflow.EXCEPTION };
  expect(after({ durable: true }).subjectQueue).toEqual(defaults);
  expect(after({ subjectQueue: { maxEntries: 8 } }, { subjectQueue: { maxEntries: 0 } }).subjectQueue).toEqual(
    defaults,
  );
});

test("a durable session stays durable", () => {
  expect(after({ durable: true, timeoutMs: 100 }, { durable: false })).toMatchObject({ durable: true, timeoutMs: 100 });
});

test("a session that turns durable keeps what it chose and trades the defaults for the durable ones", () => {
  expect(after({ timeoutMs: 7 }, { durable: true })).toMatchObject({
    durable: true,
    timeoutMs: 7,
    linkGraceMs: -1,
    queue: { maxEntries: 30, maxBytes: 40 },
  });
});

test.each([
  { linkGraceMs: -2 },
  { queue: { maxEntries: 0 } },
  { queue: { maxBytes: 0 } },
  { queue: { onOverflow: 9 } },
  { subjectQueue: { onOverflow: Overflow.DISCARD_OLDEST } },
  { delivery: { collectMs: 2 ** 31 } },
])("%j is refused", (asked) => {
  expect(() => checkOptions(asked)).toThrow(expect.objectContaining({ code: "user.illegalArgument" }));
});
