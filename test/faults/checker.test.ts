import { describe, expect, test } from "vitest";
import { check } from "./checker.ts";
import type { Happening } from "./history.ts";
import { waitsIn } from "./waits.ts";

const subscribed = { kind: "subscribed", subscriber: "sam", topics: ["a", "b"] } as const;
const paused = { kind: "paused", subscriber: "sam" } as const;
const resuming = { kind: "resuming", subscriber: "sam" } as const;

/** A message's topic is the first letter of its name. */
const sent = (message: string, rest = {}) =>
  ({ kind: "sent", message, publisher: "pat", topic: message[0], priority: 5, ...rest }) as const;
const acknowledged = (message: string) => ({ kind: "acknowledged", message }) as const;
const published = (message: string, rest = {}) => [sent(message, rest), acknowledged(message)];
const got = (message: string, rest = {}) =>
  ({
    kind: "delivered",
    message,
    subscriber: "sam",
    topic: message[0],
    id: message,
    redelivered: false,
    ...rest,
  }) as const;

const verdicts = (history: (Happening | Happening[])[]) => check(history.flat()).map(({ kind }) => kind);

describe("the checker", () => {
  test.each([
    ["lost", "an acknowledged message that never arrives", [published("a1")]],
    ["lost", "a message that only another subscriber gets", [published("a1"), got("a1", { subscriber: "sue" })]],
    ["never published", "a content that nobody sent", [got("a1")]],
    ["never published", "a content on another topic", [sent("a1"), got("a1", { topic: "b" })]],
    ["stored twice", "a second id", [published("a1"), got("a1"), got("a1", { id: "other", redelivered: true })]],
    ["stored twice", "a repeat that is not marked", [published("a1"), got("a1"), got("a1")]],
    ["out of order", "a swap on one topic", [sent("a1"), sent("a2"), got("a2"), got("a1")]],
    ["out of order", "overtaking what was acknowledged", [published("a1"), sent("b1"), got("b1"), got("a1")]],
    ["delivered while paused", "a message from after the pause", [paused, published("a1"), got("a1"), resuming]],
    ["gave up", "a client that has failed", [{ kind: "client-failed", client: "sam", error: "closed" } as const]],
  ])("says %s of %s", (kind, _, history) => {
    expect(verdicts([subscribed, ...history])).toEqual([kind]);
  });

  test.each([
    ["a message without an answer that never arrives", [subscribed, sent("a1")]],
    ["missing what was sent before the subscription", [sent("a1"), subscribed, acknowledged("a1")]],
    ["missing another topic", [subscribed, published("c1")]],
    ["a late redelivery", [published("a1"), published("a2"), got("a1"), got("a2"), got("a1", { redelivered: true })]],
    [
      "a swap of two topics that were sent together",
      [sent("a1"), sent("b1"), acknowledged("a1"), got("b1"), got("a1")],
    ],
    ["a swap of two priorities", [published("a1"), published("a2", { priority: 9 }), got("a2"), got("a1")]],
    ["a swap of two publishers", [published("a1"), published("a2", { publisher: "pia" }), got("a2"), got("a1")]],
    ["what was on its way to a paused subscriber", [published("a1"), paused, got("a1")]],
    ["a delivery once the resume is asked for", [paused, published("a1"), resuming, got("a1")]],
  ])("allows %s", (_, history) => {
    expect(verdicts(history)).toEqual([]);
  });
});

test("a fault is charged with the longest waits from its start on, for a first delivery to those who are watched", () => {
  const at = (atMs: number, happening: Happening) => ({ atMs, ...happening });
  const history = [
    at(0, sent("a1")),
    at(10, { kind: "fault", fault: "first" }),
    at(20, sent("a2")),
    at(500, got("a1")),
    at(510, got("a2")),
    at(600, { kind: "recovered", fault: "first" }),
    at(700, { kind: "fault", fault: "second" }),
    at(710, sent("a3")),
    at(720, got("a1", { redelivered: true })),
    at(730, got("a2", { subscriber: "sue" })),
    at(740, { kind: "recovered", fault: "second" }),
    at(745, sent("a4")),
    at(750, got("a3")),
    at(900, got("a4")),
  ];
  expect(waitsIn(history, ["sam"])).toEqual([
    { fault: "first", standstillMs: 490, delayMs: 490 },
    { fault: "second", standstillMs: 50, delayMs: 40 },
  ]);
});
