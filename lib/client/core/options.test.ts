import { expect, test } from "vitest";
import { IfSubscribed } from "../../generated/blastermq/v1/broker.js";
import { Message } from "../../generated/blastermq/v1/message.js";
import { Overflow } from "../../generated/blastermq/v1/session.js";
import { toWire } from "./publication.ts";
import { getToWire, selectorToWire } from "./selection.ts";
import { changedOptions, sessionOptionsToWire } from "./session-options.ts";
import { defaultId, subscribeToWire } from "./subscribe-options.ts";

const FLAGS = {
  message: ["destroyOnExpiry", "onlyIfChanged", "destinationsOnly", "configureOnly"],
  topic: ["readonly", "unsearchable", "consumable"],
  subscription: ["noLocal", "noEraseNotice", "oneway", "newestOnly", "omitContent", "omitMetadata", "transient"],
  session: ["durable", "refuseAddressed", "sameClientOnly", "singleSubscriptions"],
};
const raised = (fields: object) => Object.keys(fields).filter((name) => fields[name] === true);

test("each flag sets its own field and no other", () => {
  const wireOf = {
    message: (flags) => toWire({ topic: "t", ...flags }),
    topic: (topicSettings) => toWire({ topic: "t", topicSettings }).topicSettings,
    subscription: (flags) => subscribeToWire({ topic: "t", ...flags }).options,
    session: sessionOptionsToWire,
  };
  for (const [group, names] of Object.entries(FLAGS)) {
    for (const name of names) expect(raised(wireOf[group]({ [name]: true }))).toEqual([name]);
  }
});

test("Infinity and choices become the numbers of the API", () => {
  const message = toWire({ topic: "t", lifetimeMs: Infinity, topicSettings: { destroyDelayMs: Infinity } });
  expect(message).toMatchObject({ lifetimeMs: -1, topicSettings: { destroyDelayMs: -1 } });
  expect(
    getToWire({ topic: "t", queueQuery: { maxEntries: Infinity, maxBytes: Infinity, waitMs: Infinity } }).queueQuery,
  ).toEqual({ maxEntries: -1, maxBytes: 0, consume: false, waitMs: -1 });
  expect(subscribeToWire({ topic: "t", ifSubscribed: "keep" }).ifSubscribed).toBe(IfSubscribed.KEEP);
  expect(subscribeToWire({ topic: "t", ifSubscribed: "replace" }).ifSubscribed).toBe(IfSubscribed.REPLACE);
  expect(
    (["deadMessage", "discardOldest", "exception"] as const).map(
      (onOverflow) => sessionOptionsToWire({ queue: { onOverflow } }).queue.onOverflow,
    ),
  ).toEqual([Overflow.DEAD_MESSAGE, Overflow.DISCARD_OLDEST, Overflow.EXCEPTION]);
});

test("options that are left out add nothing to a message on the wire or in an outbox", () => {
  const bytes = Message.encode(toWire({ topic: "t", content: "x", topicSettings: { readonly: false } })).finish();
  expect(Buffer.from(bytes).toString("hex")).toBe("0a0174120178");
});

test("a change overlays the options that it states", () => {
  const first = sessionOptionsToWire({
    durable: true,
    queue: { maxEntries: 5, onOverflow: "exception" },
    subjectQueue: { maxBytes: 9 },
    delivery: { paused: true, oneway: true, collectMs: 7, maxBatchEntries: 3 },
  });
  const change = sessionOptionsToWire({ queue: { maxBytes: 6 }, delivery: { paused: false, maxBatchBytes: Infinity } });
  expect(changedOptions(first, change)).toMatchObject({
    durable: true,
    queue: { maxEntries: 5, maxBytes: 6, onOverflow: Overflow.EXCEPTION },
    subjectQueue: { maxBytes: 9 },
    delivery: { paused: false, oneway: true, collectMs: 7, maxBatchEntries: 3, maxBatchBytes: 0 },
  });
});

test("default ids never change, since durable sessions depend on them", () => {
  const ids = [{ topic: "a" }, { wildcard: "a.*" }, { xpath: "\n" }].map((by) => defaultId(selectorToWire(by)));
  expect(ids).toEqual(["a", "wildcard:a.*", "xpath:af63c74c8601c8dd"]);
});

test.each([
  [selectorToWire, {}, "it has none"],
  [selectorToWire, { topic: "a", domain: "b" }, "it has topic and domain"],
  [getToWire, { topic: "t", filters: [{ sql: "a" }] }, "a filter must have one of sql92, regex, xpath"],
  [getToWire, { topic: "t", filters: { regex: "a" } }, "filters must be an array"],
  [subscribeToWire, { topic: "t", ifSubscribed: "toString" }, "one of add, keep, replace"],
  [toWire, { topic: "t", destinations: "joe" }, "destinations must be an array"],
  [toWire, { topic: "t", destinations: [null] }, "a destination must be"],
  [toWire, { topic: "t", status: "OK" }, "status must be an object"],
  [toWire, { topic: "t", lifetimeMs: -1 }, "lifetimeMs must be a whole number"],
  [sessionOptionsToWire, { delivery: { paused: 1 } }, "delivery.paused must be true or false"],
])("a malformed option is refused by name (%#)", (read, options, text) => {
  expect(() => read(options as never)).toThrow(
    expect.objectContaining({ code: "user.illegalArgument", message: expect.stringContaining(text) }),
  );
});
