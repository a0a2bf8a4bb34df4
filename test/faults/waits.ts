import type { Event } from "./history.ts";

/**
 * For each fault, how long delivery stood still: the longest that a message of its time took from its publisher to one
 * of these subscribers. Publishers never rest, so no standstill goes unseen, and working off the backlog counts too.
 */
export function longestWaits(history: readonly Event[], subscribers: readonly string[]): number[] {
  const sentAtMs = new Map<string, number>();
  const arrived = new Set<string>();
  const faults: { endMs: number; longestMs: number }[] = [];
  for (const event of history) {
    const latest = faults.at(-1);
    if (event.kind === "sent") sentAtMs.set(event.message, event.atMs);
    if (event.kind === "fault") faults.push({ endMs: Infinity, longestMs: 0 });
    if (event.kind === "recovered" && latest !== undefined) latest.endMs = event.atMs;
    if (event.kind !== "delivered" || !subscribers.includes(event.subscriber)) continue;

    const delivery = `${event.subscriber} ${event.message}`;
    if (arrived.has(delivery)) continue;
    arrived.add(delivery);
    const sinceMs = sentAtMs.get(event.message) ?? Infinity;
    for (const fault of faults) {
      if (sinceMs <= fault.endMs) fault.longestMs = Math.max(fault.longestMs, event.atMs - sinceMs);
    }
  }
  return faults.map(({ longestMs }) => longestMs);
}
