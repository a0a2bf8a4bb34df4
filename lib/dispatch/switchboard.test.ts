import { expect, test } from "vitest";
import { matches, readPattern } from "./session-pattern.ts";
import { Switchboard } from "./switchboard.ts";

const at = (time: string) => Date.parse(`2030-01-07T${time}Z`);
const job = (name: string, pattern: string, stops: boolean, times: string) => ({
  pattern: readPattern(pattern),
  stops,
  when: { $case: "job", value: { name, times, timeZone: "UTC" } },
});
const operator = (pattern: string, stops: boolean, time: string) => ({
  pattern: readPattern(pattern),
  stops,
  when: { $case: "atMs", value: at(time) },
});
const NIGHTS = [job("close", "*", true, "0 7 * * *"), job("open", "*", false, "0 18 * * *")];

test.each([
  ["a window is closed by day", NIGHTS, "07:00", "the job close"],
  ["and open by night", NIGHTS, "06:59", ""],
  ["a resume opens it", [...NIGHTS, operator("joe", false, "08:00")], "09:00", ""],
  ["until it next closes", [...NIGHTS, operator("joe", false, "06:00")], "09:00", "the job close"],
  ["a pause outlasts its opening", [...NIGHTS, operator("j*", true, "08:00")], "19:00", "the pause of j*/*"],
  ["a later resume makes an exception", [operator("*", true, "08:00"), operator("joe/1", false, "09:00")], "10:00", ""],
  ["the narrower of two at one moment holds", [job("mine", "joe", false, "0 7 * * *"), ...NIGHTS], "08:00", ""],
  ["others' switches do not count", [operator("joe/2", true, "08:00"), operator("jo", true, "08:00")], "09:00", ""],
])("%s", (_, records, time, expected) => {
  const board = new Switchboard(records as never);
  // The clock may also be set back.
  board.advanceTo(at("23:00"));
  board.advanceTo(at(time));
  expect(board.whatStops("joe/1")).toBe(expected);
});

test.each([
  ["at its next opening", NIGHTS, "18:00"],
  ["not at another's", [...NIGHTS, job("ann", "ann", false, "0 12 * * *")], "18:00"],
  ["at its own, if that is sooner", [...NIGHTS, job("joe", "joe", false, "0 12 * * *")], "12:00"],
  [
    "not at one that a closing outranks",
    [...NIGHTS, job("noon", "*", false, "0 12 * * *"), job("joe", "joe", true, "0 12 * * *")],
    "18:00",
  ],
  ["never, if nothing opens it", NIGHTS.slice(0, 1), undefined],
])("a closed window opens %s", (_, records, time) => {
  const board = new Switchboard(records as never);
  board.advanceTo(at("09:00"));
  expect(board.opensAt("joe/1")).toBe(time === undefined ? Infinity : at(time));
});

test("a pattern's stars stand for any text, and nothing else is special", () => {
  const matching = (pattern: string) =>
    ["ship-1/1", "ship-1/2", "s.p/1", "aba/1"].filter((name) => matches(readPattern(pattern), name));
  expect(matching("ship-*")).toEqual(["ship-1/1", "ship-1/2"]);
  expect(matching("*/2")).toEqual(["ship-1/2"]);
  expect(matching("s.*")).toEqual(["s.p/1"]);
  expect(matching("ab*ba")).toEqual([]);
  expect(() => readPattern("a/*/b")).toThrow("is not a pattern");
});
