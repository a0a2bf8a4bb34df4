import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { RateLimiter } from "./rate-limiter.ts";

beforeEach(() => vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => vi.useRealTimers());

/** How many messages of one size a sender gets through that never runs out of them. */
function sentWithin(limiter: RateLimiter, seconds: number, size: number): number {
  const end = performance.now() + seconds * 1000;
  let sent = 0;
  while (performance.now() < end) {
    const { messages, bytes, waitMs } = limiter.allowance();
    const count = waitMs > 0 ? 0 : Math.min(messages, Math.ceil(bytes / size));
    limiter.spend(count, count * size);
    sent += count;
    vi.advanceTimersByTime(Math.ceil(waitMs));
  }
  return sent;
}

test("the lower of the two rates holds, however long the link was quiet before", () => {
  const sample = fc.tuple(
    fc.integer({ min: 1, max: 2_000 }),
    fc.integer({ min: 100, max: 100_000 }),
    fc.integer({ min: 1, max: 5_000 }),
  );
  fc.assert(
    fc.property(sample, ([messagesPerSecond, bytesPerSecond, size]) => {
      const limiter = new RateLimiter();
      limiter.setRate({ messagesPerSecond, bytesPerSecond });
      vi.advanceTimersByTime(3_600_000);
      const perSecond = Math.min(messagesPerSecond, bytesPerSecond / size);
      const sent = sentWithin(limiter, 10, size);
      expect(sent).toBeLessThanOrEqual(perSecond * 10.1 + 1);
      expect(sent).toBeGreaterThanOrEqual(perSecond * 9.9);
    }),
    { seed: 1, numRuns: 40 },
  );
});

test("lifting a cap forgives its debt", () => {
  const limiter = new RateLimiter();
  limiter.setRate({ bytesPerSecond: 1 });
  limiter.spend(1, 1_000);
  expect(limiter.allowance().waitMs).toBe(1_000_000);
  limiter.setRate({});
  expect(limiter.allowance()).toEqual({ messages: Infinity, bytes: Infinity, waitMs: 0 });
});
