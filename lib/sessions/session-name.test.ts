import fc from "fast-check";
import { expect, test } from "vitest";
import { canonicalName, numberOf, parseSessionName, userOf } from "./session-name.ts";

test.each([
  ["joe", "joe", 0],
  ["joe/1", "joe", 1],
  ["joe/007", "joe", 7],
  ["joe/-3", "joe", -3],
  ["client/joe", "joe", 0],
  ["client/joe/1", "joe", 1],
  ["client/joe/session/1", "joe", 1],
  ["/node/heron/client/joe/1", "joe", 1],
  ["/node/heron/client/joe/session/1", "joe", 1],
  ["client/1", "client", 1],
  ["client/session/session/2", "session", 2],
  ["Zoë Ångström@example.org/2", "Zoë Ångström@example.org", 2],
])("%s is read as %s and %i", (text, user, number) => {
  expect(parseSessionName(text)).toEqual({ user, number });
});

test.each([
  "",
  "/1",
  "joe/",
  "joe/one",
  "joe/1.5",
  "joe/1/2",
  "joe/session/1",
  "/node/heron/joe/1",
  "joe/9007199254740992",
  "joe/1\n",
  "jo\0e/1",
  "jo\ud800e/1",
])("%j is refused", (text) => {
  expect(() => parseSessionName(text)).toThrow(expect.objectContaining({ code: "user.illegalArgument" }));
});

test("a name that is too long is refused with its size and the limit", () => {
  expect(parseSessionName(`${"é".repeat(128)}/1`).number).toBe(1);
  expect(() => parseSessionName(`${"é".repeat(129)}/1`)).toThrow("the user name has 258 bytes; the limit is 256");
  expect(() => parseSessionName("/".repeat(1e6))).toThrow("the session name has 1000000 bytes; the limit is 1024");
});

test("a canonical name reads back as its user and number", () => {
  const user = fc.oneof(fc.constantFrom("client", "session", "node", "7"), fc.stringMatching(/^[ -.0-~]{1,20}$/));
  const property = fc.property(user, fc.maxSafeInteger(), (user, number) => {
    const name = canonicalName({ user, number });
    expect(parseSessionName(name)).toEqual({ user, number });
    expect([userOf(name), numberOf(name)]).toEqual([user, number]);
  });
  fc.assert(property, { seed: 1 });
});
