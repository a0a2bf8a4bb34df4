import { pino } from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { logTraced } from "./trace-log.ts";

test("a flood of traced failures makes ten lines a second", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const lines: string[] = [];
  const log = pino({}, { write: (line) => lines.push(line) });
  for (let ms = 0; ms < 3_000; ms++) {
    logTraced(log, { traceId: "a", spanId: "b", flags: 1 }, { topic: "news" }, "refused");
    vi.advanceTimersByTime(1);
  }
  expect(lines).toHaveLength(30);
  expect(JSON.parse(lines[0])).toMatchObject({ trace_id: "a", span_id: "b", topic: "news", msg: "refused" });
});
