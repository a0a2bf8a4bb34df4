import { asBrokerError, type BrokerError } from "../errors/broker-error.ts";

/** Tells `done` how long the work took and how it ended. The caller gets the work's own promise, not a tick later. */
export function timed<T>(
  work: () => Promise<T>,
  done: (ms: number, failure: BrokerError | undefined, result: T | undefined) => void,
): Promise<T> {
  const startedAt = performance.now();
  const fail = (error: unknown): void => done(performance.now() - startedAt, asBrokerError(error), undefined);
  try {
    const outcome = work();
    outcome.then((result) => done(performance.now() - startedAt, undefined, result), fail);
    return outcome;
  } catch (error) {
    fail(error);
    throw error;
  }
}
