import { BrokerError } from "../../../lib/errors/broker-error.ts";

const MS_PER_MESSAGE = 1;
const SHARE_OF_TIME = 0.1;
/** Also covers a pause of the whole process that happens to fall into an evaluation. */
const MAX_SAVED_MS = 1_000;

/**
 * One evaluation has a budget, but a filter that nearly spends it on every message would still hold up all publishers.
 * So a subscription's filters earn their time, and fail while they have none.
 */
export function rationed<T>(
  test: (message: T) => boolean,
  now = (): number => performance.now(),
): (message: T) => boolean {
  let savedMs = MAX_SAVED_MS;
  let earnedUntil = now();
  return (message) => {
    const start = now();
    savedMs = Math.min(MAX_SAVED_MS, savedMs + MS_PER_MESSAGE + (start - earnedUntil) * SHARE_OF_TIME);
    earnedUntil = start;
    if (savedMs <= 0) {
      throw new BrokerError(
        "user.query.tooCostly",
        `the filters take over ${MS_PER_MESSAGE} ms a message at this rate`,
      );
    }
    try {
      return test(message);
    } finally {
      savedMs -= Math.min(now() - start, MAX_SAVED_MS / 4);
    }
  };
}
