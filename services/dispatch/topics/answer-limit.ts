import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Entry } from "../../../lib/queue/entry.ts";

/** A get and an initial update are each put together in memory. */
export const MAX_ANSWER_BYTES = 64 * 1024 * 1024;

/** One message always fits. */
export function assertAnswerFits(newest: readonly Entry[]): void {
  const bytes = newest.reduce((sum, { size }) => sum + size, 0);
  if (newest.length <= 1 || bytes <= MAX_ANSWER_BYTES) return;
  throw new BrokerError(
    "user.illegalArgument.tooLarge",
    `the newest ${newest.length} messages have ${bytes} bytes; the limit is ${MAX_ANSWER_BYTES}, so ask for fewer`,
  );
}
