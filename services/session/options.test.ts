import { expect, test } from "vitest";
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
  logins.reduce((before, asked) => optionsInForce({ durable: false, ...asked }, before, settings), undefined);

test("a resume changes only what it asks for", () => {
  expect(after({ timeoutMs: 7, queue: { maxBytes: 8 } }, { linkGraceMs: 0, queue: { maxEntries: 9 } })).toEqual({
    durable: false,
    timeoutMs: 7,
    linkGraceMs: 0,
    queue: { maxEntries: 9, maxBytes: 8 },
  });
});

test("a durable session stays durable", () => {
  expect(after({ durable: true, timeoutMs: 100 }, { durable: false })).toMatchObject({ durable: true, timeoutMs: 100 });
});

test("a session that turns durable keeps what it chose and trades the defaults for the durable ones", () => {
  expect(after({ timeoutMs: 7 }, { durable: true })).toEqual({
    durable: true,
    timeoutMs: 7,
    linkGraceMs: -1,
    queue: { maxEntries: 30, maxBytes: 40 },
  });
});

test.each([{ linkGraceMs: -2 }, { queue: { maxEntries: 0 } }, { queue: { maxBytes: 0 } }])("%j is refused", (asked) => {
  expect(() => checkOptions(asked)).toThrow(expect.objectContaining({ code: "user.illegalArgument" }));
});
