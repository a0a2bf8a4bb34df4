import { BrokerError } from "../errors/broker-error.ts";
import { deferred } from "./deferred.ts";

/** Stops waiting for an answer that is not worth a long wait. The call itself goes on. */
export function within<T>(limitMs: number, answer: Promise<T>): Promise<T> {
  const overdue = deferred<never>();
  const giveUp = (): void =>
    overdue.reject(new BrokerError("resource.temporaryUnavailable", `no answer within ${limitMs} ms`));
  const timer = setTimeout(giveUp, limitMs).unref();
  return Promise.race([answer, overdue.promise]).finally(() => clearTimeout(timer));
}
