import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { PolledLine } from "./polled-line.ts";

const UNITS = [{ key: "<key oid='a'/>", qos: "<qos/>", content: Buffer.from("a") }];
const PRESENT = new AbortController().signal;

let line: PolledLine;
beforeEach(() => {
  vi.useFakeTimers();
  line = new PolledLine(1_000, () => {});
});
afterEach(() => void vi.useRealTimers());

const outcomeOf = (call: Promise<void>) =>
  call.then(
    () => "done",
    ({ message }) => message,
  );

test("only an answer with the id of a fetched update settles it", async () => {
  const update = outcomeOf(line.update("", UNITS));
  line.answer("0", undefined);
  expect(await line.poll(10, PRESENT)).toMatchObject({ method: "update", id: "0", units: UNITS });
  line.answer("7", undefined);
  await vi.advanceTimersByTimeAsync(1_000);
  expect(await update).toBe("the client has sent no answer for 1000 ms");
  expect(line.open).toBe(false);
});

test("a poll whose client has hung up takes nothing", async () => {
  const gone = new AbortController();
  const abandoned = line.poll(500, gone.signal);
  gone.abort();
  const update = outcomeOf(line.updateOneway("", UNITS));
  expect(await abandoned).toBeUndefined();
  expect(await line.poll(10, PRESENT)).toMatchObject({ method: "updateOneway" });
  expect(await update).toBe("done");
});

test("a ping is answered while a poll waits, and fails once the client has been away for the timeout", async () => {
  void line.poll(5_000, PRESENT);
  await vi.advanceTimersByTimeAsync(4_000);
  expect(await outcomeOf(line.ping())).toBe("done");
  await vi.advanceTimersByTimeAsync(1_999);
  expect(await outcomeOf(line.ping())).toBe("done");
  await vi.advanceTimersByTimeAsync(1);
  expect(await outcomeOf(line.ping())).toBe("the client has sent no poll for 1000 ms");
});

test("of many polls the newest gets the update, and the oldest are sent away", async () => {
  const polls = Array.from({ length: 9 }, () => line.poll(500, PRESENT));
  expect(await polls[0]).toBeUndefined();
  const update = outcomeOf(line.update("", UNITS));
  expect(await polls[8]).toMatchObject({ id: "0" });
  line.release();
  expect(await Promise.all(polls.slice(1, 8))).toEqual(Array(7).fill(undefined));
  expect(await update).toBe("the line has been released");
});
