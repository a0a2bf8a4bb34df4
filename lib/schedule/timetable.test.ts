import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { Timetable } from "./timetable.ts";

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const at = (time: string) => Date.parse(`${time}Z`);

/** In UTC. */
function upcoming(times: string, zone: string, from: string, count: number): string[] {
  const timetable = new Timetable(times, zone);
  let time = at(from);
  return Array.from({ length: count }, () => {
    time = timetable.next(time);
    return new Date(time).toISOString().slice(0, 16);
  });
}

test.each([
  ["02 07 * * saturday", ["2030-01-05T07:02", "2030-01-12T07:02"]],
  ["0 0 * * 7", ["2030-01-06T00:00", "2030-01-13T00:00"]],
  ["0 0 * * SAT-SUN", ["2030-01-05T00:00", "2030-01-06T00:00", "2030-01-12T00:00"]],
  ["10,40-50/5 9 * * *", ["2030-01-01T09:10", "2030-01-01T09:40", "2030-01-01T09:45", "2030-01-01T09:50"]],
  ["0 22-2/2 * * *", ["2030-01-01T02:00", "2030-01-01T22:00", "2030-01-02T00:00"]],
  ["50/5 * * * *", ["2030-01-01T00:50", "2030-01-01T00:55", "2030-01-01T01:50"]],
  ["0 0 31 Feb-april,JUL *", ["2030-03-31T00:00", "2030-07-31T00:00", "2031-03-31T00:00"]],
  ["0 0 2 * FRI", ["2030-01-02T00:00", "2030-01-04T00:00", "2030-01-11T00:00"]],
])("%s", (times, expected) => {
  expect(upcoming(times, "UTC", "2030-01-01T00:00", expected.length)).toEqual(expected);
});

test("the rarest date is found across a century without it", () => {
  const leapDay = new Timetable("0 0 29 2 *", "UTC");
  expect(leapDay.next(at("2096-02-29T00:00"))).toBe(at("2104-02-29T00:00"));
  expect(leapDay.previous(at("2104-02-28T23:59"))).toBe(at("2096-02-29T00:00"));
});

test("02:30 in Berlin comes as the clocks jump in spring, and the first time only in autumn", () => {
  const nights = (from: string) => upcoming("30 2 * * *", "Europe/Berlin", from, 3);
  expect(nights("2030-03-30T00:00")).toEqual(["2030-03-30T01:30", "2030-03-31T01:00", "2030-04-01T00:30"]);
  expect(nights("2030-10-26T00:00")).toEqual(["2030-10-26T00:30", "2030-10-27T00:30", "2030-10-28T01:30"]);
});

test.each(["America/Los_Angeles", "Europe/Berlin", "Pacific/Kiritimati"])("a host in %s changes no time", (zone) => {
  vi.stubEnv("TZ", zone);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(new Date(at("2030-03-30T00:00")).getTimezoneOffset()).not.toBe(0);
  expect(upcoming("30 2 * * *", "Europe/Berlin", "2030-03-30T02:00", 1)).toEqual(["2030-03-31T01:00"]);
  expect(upcoming("30 2 * * SUN", "UTC", "2030-03-30T00:00", 1)).toEqual(["2030-03-31T02:30"]);
});

test.each(["2030-03-31T00:00", "2030-10-27T00:00"])("every minute means every minute after %s in Berlin", (from) => {
  const expected = Array.from({ length: 130 }, (_, n) => new Date(at(from) + (n + 1) * MINUTE).toISOString());
  expect(upcoming("* * * * *", "Europe/Berlin", from, 130)).toEqual(expected.map((time) => time.slice(0, 16)));
});

/** Changes of an hour, of half an hour, at midnight, across midnight, and of a whole day. */
const CHANGES = [
  ["Europe/Berlin", "2030-03-31T01:00"],
  ["Europe/Berlin", "2030-10-27T01:00"],
  ["Australia/Lord_Howe", "2024-04-06T15:00"],
  ["Australia/Lord_Howe", "2024-10-05T15:30"],
  ["America/Santiago", "2024-09-08T04:00"],
  ["America/St_Johns", "2009-11-01T02:31"],
  ["Pacific/Apia", "2011-12-30T10:00"],
];

test("around any change of the clocks, next is ahead and previous agrees with it", () => {
  const times = fc.tuple(
    fc.constantFrom("*", "0", "30", "*/20", "1,59"),
    fc.constantFrom("*", "0", "2", "23", "1-3", "*/2"),
    fc.constantFrom("* * *", "* * SUN", "30,31 * *"),
  );
  const shift = fc.oneof(
    fc.integer({ min: -2 * HOUR, max: 2 * HOUR }),
    fc.integer({ min: -30 * HOUR, max: 30 * HOUR }),
  );
  const agrees = fc.property(times, fc.constantFrom(...CHANGES), shift, (fields, [zone, change], shiftMs) => {
    const timetable = new Timetable(fields.join(" "), zone);
    const now = at(change) + shiftMs;
    const [previous, next] = [timetable.previous(now), timetable.next(now)];
    expect(previous).toBeLessThanOrEqual(now);
    expect(next).toBeGreaterThan(now);
    expect([timetable.next(previous), timetable.previous(next)]).toEqual([next, next]);
    expect([timetable.previous(next - 1), timetable.next(previous - 1)]).toEqual([previous, previous]);
  });
  fc.assert(agrees, { seed: 15, numRuns: 500 });
});

test.each(CHANGES.slice(0, -1))("in %s around %s, each time of day comes once a day", (zone, change) => {
  const dateIn = new Intl.DateTimeFormat("en", { timeZone: zone });
  for (const times of ["0 0", "30 0", "15 2", "45 1", "30 23"]) {
    const from = new Date(at(change) - 50 * HOUR).toISOString().slice(0, 16);
    const runs = upcoming(`${times} * * *`, zone, from, 5).map(at);
    expect(new Set(runs.map((run) => dateIn.format(run))).size).toBe(5);
    expect(Math.abs(runs[4] - runs[0] - 96 * HOUR)).toBeLessThanOrEqual(HOUR);
  }
});
