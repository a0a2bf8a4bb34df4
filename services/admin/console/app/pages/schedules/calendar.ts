import type { Span } from "../../../../operator/views.ts";

/** From one local midnight to the next, which is not always 24 hours. */
export interface Day {
  readonly fromMs: number;
  readonly toMs: number;
}

/** The part of a span that falls on one day. `start` and `end` are places on a clock face of 24 hours, from 0 to 1. */
export interface Piece extends Day {
  readonly start: number;
  readonly end: number;
}

export function addDays(timeMs: number, days: number): number {
  const date = new Date(timeMs);
  return new Date(date.getFullYear(), date.getMonth(), date.getDate() + days).getTime();
}

/** From Monday to Sunday. */
export function weekAround(timeMs: number): Day[] {
  const sinceMonday = (new Date(timeMs).getDay() + 6) % 7;
  return Array.from({ length: 7 }, (_, position) => ({
    fromMs: addDays(timeMs, position - sinceMonday),
    toMs: addDays(timeMs, position - sinceMonday + 1),
  }));
}

export function contains(day: Day, timeMs: number): boolean {
  return timeMs >= day.fromMs && timeMs < day.toMs;
}

/** By the wall clock, so that 07:00 is in one column on all days, also when the clocks change. */
export function placeIn(day: Day, timeMs: number): number {
  if (timeMs >= day.toMs) return 1;
  const time = new Date(timeMs);
  return (time.getHours() * 60 + time.getMinutes()) / (24 * 60);
}

export function piecesOn(day: Day, spans: readonly Span[]): Piece[] {
  return spans.flatMap(({ from, to }) => {
    const [fromMs, toMs] = [Math.max(Date.parse(from), day.fromMs), Math.min(Date.parse(to), day.toMs)];
    if (fromMs >= toMs) return [];
    const start = placeIn(day, fromMs);
    return { fromMs, toMs, start, end: Math.max(start, placeIn(day, toMs)) };
  });
}

/** As 2030-01-07, in local time. */
export function dateOf(timeMs: number): string {
  return new Date(timeMs - new Date(timeMs).getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
}
