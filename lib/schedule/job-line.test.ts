import { expect, test } from "vitest";
import { readJobLine } from "./job-line.ts";

const REPL = "org.xmlBlaster.contrib.scheduler.jobs.ReplScheduler";

test.each([
  [`${REPL} stopDispatcher`, { kind: "switch", pattern: "*/*", stops: true }],
  [`${REPL} startDispatcher ship`, { kind: "switch", pattern: "ship*/*", stops: false }],
  ["ReplScheduler stopDispatcher groupA client/joe/session/1", { kind: "switch", pattern: "joe/1", stops: true }],
  ["stopDispatcher joe/1", { kind: "switch", pattern: "joe/1", stops: true }],
  ["stopDispatcher joe/*", { kind: "switch", pattern: "joe/*", stops: true }],
  ["invoke '?pause=a b'", { kind: "invoke", command: "__cmd:?pause=a b", column: 18 }],
  ["my.Report it's ''", { kind: "plugin", name: "my.Report", args: ["it's", ""], column: 11 }],
  [
    'publish news "say \\"hi\\"" priority=9 persistent=false',
    { kind: "publish", message: { topic: "news", content: 'say "hi"', priority: 9, persistent: false } },
  ],
])("%s", (what, action) => {
  expect(readJobLine(`0 7 * * * ${what}`)).toEqual({ times: "0 7 * * *", timeZone: undefined, action });
});

test("a line may name its zone, and have any white space", () => {
  const line = readJobLine("\n CRON_TZ=Asia/Tokyo 00\t07  *\u00a0* SAT stopDispatcher\r\n");
  expect(line).toMatchObject({ timeZone: "Asia/Tokyo", times: "00 07 * * SAT" });
});

test.each([
  ["", "column 1: the minute is missing"],
  ["60 * * * * x", 'column 1: the minute must be 0 to 59, not "60"'],
  ["0 1,2-24 * * * x", 'column 7: the hour must be 0 to 23, not "24"'],
  ["0 1,,2 * * * x", "column 5: the hour must be *, a value"],
  ["*/0 * * * * x", "column 3: the step must be 1 to 60"],
  ["0 0 30 FEB * x", "column 5: none of these months has such a day"],
  ["0 0 * * stopDispatcher", "column 9: the day of the week must be 0 to 7 or a name such as SUN"],
  ["0 0 * * *", "column 11: what to do is missing"],
  ["CRON_TZ=Europe/Berln 0 0 * * * x", 'column 9: "Europe/Berln" is not a time zone; did you mean Europe/Berlin?'],
  ["0 0 * * * ReplScheduler stop", "column 25: ReplScheduler needs startDispatcher or stopDispatcher"],
  ["0 0 * * * stopDispatcher a/b", 'column 26: "a/b" is not a session name'],
  ["0 0 * * * stopDispatcher ''", "column 26: the prefix is empty"],
  ["0 0 * * * stopDispatcher a b c", 'column 30: "c" is one word too many'],
  ["0 0 * * * publish __sys__Login", "column 19: the topic must"],
  ["0 0 * * * publish a two words", 'column 25: "words" is not priority='],
  ["0 0 * * * publish a b priority=10", "column 23: priority must be a whole number from 0 to 9"],
  ["0 0 * * * stopDispatcher\0", "column 25: this character is not printable"],
  ["0 0 * * * publish a 'open", "column 21: this quote is not closed"],
])("%j is refused", (line, message) => {
  expect(() => readJobLine(line)).toThrow(message);
});

test("a line past the limit is refused", () => {
  expect(() => readJobLine("0 ".repeat(5000))).toThrow("the line has 10000 characters; the limit is 8192");
});
