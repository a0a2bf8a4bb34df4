import type { ReadTotalsResponse } from "../../../lib/generated/blastermq/internal/v1/backlog.js";
import { REASON_KINDS, timeOrNull } from "./backlog-view.ts";
import type { TotalsView } from "./views.ts";

type Figure = Exclude<keyof ReadTotalsResponse, "coverage" | "byReason" | "oldestMs">;

/** Adds up what the dispatch replicas have each counted. */
export function sumTotals(parts: readonly ReadTotalsResponse[]): TotalsView {
  const sum = (figure: Figure): number => parts.reduce((total, part) => total + part[figure], 0);
  const waitingFor = (reason: string): number =>
    parts.reduce((total, part) => total + (part.byReason.get(reason) ?? 0), 0);
  const [oldestMs] = parts
    .map((part) => part.oldestMs)
    .filter(Boolean)
    .sort((one, other) => one - other);
  return {
    users: sum("users"),
    sessions: sum("sessions"),
    linked: sum("linked"),
    topics: sum("topics"),
    subscriptions: sum("subscriptions"),
    entries: sum("entries"),
    bytes: sum("bytes"),
    oldest: timeOrNull(oldestMs),
    waiting: Object.fromEntries(REASON_KINDS.map((reason) => [reason, waitingFor(reason)])) as TotalsView["waiting"],
    published: sum("published"),
    delivered: sum("delivered"),
    deadLettered: sum("deadLettered"),
  };
}
