import pg from "pg";
import { BrokerError, messageOf } from "../../lib/errors/broker-error.ts";

/** Raised by our own functions. */
const FENCED = "BQ001";
const DEADLOCK = "40P01";
const READ_ONLY = "25006";

/**
 * What may pass by itself: lost connections (08), rollbacks (40), a full disk or too many connections (53), a lock
 * timeout, shutdowns and cancellations (57), I/O errors (58), and a primary that has become a standby.
 */
const PASSING = new RegExp(`^(08|40|53|55P03|57|58|${READ_ONLY})`);

/** The SQLSTATE, or undefined for an error that did not come from Postgres. */
export function sqlState(error: unknown): string | undefined {
  return error instanceof pg.DatabaseError ? error.code : undefined;
}

export function isDeadlock(error: unknown): boolean {
  return sqlState(error) === DEADLOCK;
}

export function mayPass(error: unknown): boolean {
  const state = sqlState(error);
  return state === undefined || PASSING.test(state);
}

/** Whether the server behind a connection may be gone or no longer the primary, and so behind the others too. */
export function suggestsFailover(error: unknown): boolean {
  const state = sqlState(error);
  return state === undefined || state === READ_ONLY || state.startsWith("57P");
}

export function unavailable(reason: string, cause?: unknown): BrokerError {
  return new BrokerError("resource.db.unavailable", `the database is unavailable: ${reason}`, { cause });
}

export function fromQueryError(cause: unknown): BrokerError {
  const message = messageOf(cause);
  if (mayPass(cause)) return unavailable(message, cause);
  const state = sqlState(cause) ?? "";
  if (state === FENCED) return new BrokerError("resource.temporaryUnavailable.fenced", message);
  const refusal = `the database refused a request: ${message} (SQLSTATE ${state})`;
  // Bad data (21, 22), a duplicate id (23), or a name too long for an index (54).
  if (/^2[123]/.test(state)) return new BrokerError("user.illegalArgument", refusal, { cause });
  if (state.startsWith("54")) return new BrokerError("user.illegalArgument.tooLarge", refusal, { cause });
  return new BrokerError("internal.unknown", refusal, { cause });
}
