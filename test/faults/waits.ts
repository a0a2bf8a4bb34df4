import type { Event } from "./history.ts";

/** What one fault has cost, from the moment it struck. */
export interface Wait {
  readonly fault: string;
  /** The longest that a subscriber got nothing new from one publisher on one topic. Publishers never rest. */
  readonly standstillMs: number;
  /** The longest that one message took to a subscriber, so that working off the backlog counts too. */
  readonly delayMs: number;
}

/** Looks at the first deliveries to these subscribers. */
export function waitsIn(history: readonly Event[], subscribers: readonly string[]): Wait[] {
  const sent = new Map<string, { atMs: number; publisher: string }>();
  const arrived = new Set<string>();
  const lastArrivalMs = new Map<string, number>();
  const faults: { fault: string; startMs: number; endMs: number; standstillMs: number; delayMs: number }[] = [];
  for (const event of history) {
    const { atMs } = event;
    const latest = faults.at(-1);
    if (event.kind === "sent") sent.set(event.message, event);
    if (event.kind === "fault")
      faults.push({ fault: event.fault, startMs: atMs, endMs: Infinity, standstillMs: 0, delayMs: 0 });
    if (event.kind === "recovered" && latest !== undefined) latest.endMs = atMs;
    if (event.kind !== "delivered" || !subscribers.includes(event.subscriber)) continue;

    const delivery = `${event.subscriber} ${event.message}`;
    const sending = sent.get(event.message);
    if (sending === undefined || arrived.has(delivery)) continue;
    arrived.add(delivery);
    const stream = `${event.subscriber} ${sending.publisher} ${event.topic}`;
    const quietSinceMs = lastArrivalMs.get(stream) ?? sending.atMs;
    lastArrivalMs.set(stream, atMs);
    for (const fault of faults) {
      const since = (ms: number): number => (ms <= fault.endMs ? atMs - Math.max(ms, fault.startMs) : 0);
      fault.standstillMs = Math.max(fault.standstillMs, since(quietSinceMs));
      fault.delayMs = Math.max(fault.delayMs, since(sending.atMs));
    }
  }
  return faults.map(({ fault, standstillMs, delayMs }) => ({ fault, standstillMs, delayMs }));
}
