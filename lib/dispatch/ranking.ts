// Each dispatch replica ranks its backlogs, and the admin service merges their lists, so both must agree on the order.
import { compareNames } from "../sessions/session-name.ts";

export const BACKLOG_ORDERS = ["entries", "bytes", "age"] as const;

interface Ranked {
  readonly name: string;
  readonly rank: number;
}

/** The higher, the further behind. An `oldestMs` of 0 is not known, and comes last. */
export function rankOf(backlog: { entries: number; bytes: number; oldestMs: number }, order: string): number {
  if (order === "age") return -(backlog.oldestMs || Number.MAX_SAFE_INTEGER);
  return order === "bytes" ? backlog.bytes : backlog.entries;
}

export function worstFirst(one: Ranked, other: Ranked): number {
  return other.rank - one.rank || compareNames(one.name, other.name);
}
