import type { SwitchRecord } from "../generated/blastermq/internal/v1/stored.js";
import { Timetable } from "../schedule/timetable.ts";
import { userOf } from "../sessions/session-name.ts";
import { matches } from "./session-pattern.ts";

interface Switch {
  readonly pattern: string;
  readonly stops: boolean;
  /** Absent for an operator's. */
  readonly job: { readonly name: string; readonly timetable: Timetable } | undefined;
  thrownAt: number;
  /** Keeps the order of times that the clocks have skipped, which all fall on the jump. */
  postponedMs: number;
}

/**
 * Pauses and delivery windows. Whether a session is stopped follows from the switches and the time alone, so it does
 * not matter who was running, or logged in, when a window closed.
 */
export class Switchboard {
  /** Patterns that name one user are under that name, and the others under `*`. */
  readonly #byUser = new Map<string, Switch[]>();
  readonly #timed: Switch[] = [];
  #validFrom = Infinity;
  #validUntil = -Infinity;

  constructor(records: readonly SwitchRecord[] = []) {
    for (const { pattern, stops, when } of records) {
      const job = when?.$case === "job" ? when.value : undefined;
      const entry: Switch = {
        pattern,
        stops,
        job: job && { name: job.name, timetable: new Timetable(job.times, job.timeZone) },
        thrownAt: when?.$case === "atMs" ? when.value : -Infinity,
        postponedMs: 0,
      };
      const user = userOf(pattern).includes("*") ? "*" : userOf(pattern);
      const siblings = this.#byUser.get(user) ?? [];
      this.#byUser.set(user, siblings);
      siblings.push(entry);
      if (job !== undefined) this.#timed.push(entry);
    }
  }

  /** When a job next throws its switch. */
  get nextChangeAt(): number {
    return this.#validUntil;
  }

  /** Tells whether anything may have changed since the last call. */
  advanceTo(nowMs: number): boolean {
    if (nowMs >= this.#validFrom && nowMs < this.#validUntil) return false;
    this.#validFrom = -Infinity;
    this.#validUntil = Infinity;
    for (const entry of this.#timed) {
      const { timetable } = entry.job as NonNullable<Switch["job"]>;
      entry.thrownAt = timetable.previous(nowMs);
      entry.postponedMs = timetable.postponement(nowMs);
      this.#validFrom = Math.max(this.#validFrom, entry.thrownAt);
      this.#validUntil = Math.min(this.#validUntil, timetable.next(nowMs));
    }
    return true;
  }

  /** Empty if it may be served. A pause lasts until it is lifted, and a resume until a window next closes. */
  whatStops(session: string): string {
    if (this.#byUser.size === 0) return "";
    const candidates = [...(this.#byUser.get(userOf(session)) ?? []), ...(this.#byUser.get("*") ?? [])];
    const switches = candidates.filter(({ pattern, thrownAt }) => thrownAt > -Infinity && matches(pattern, session));
    const byOperator = latest(switches.filter(({ job }) => job === undefined));
    if (byOperator?.stops) return `the pause of ${byOperator.pattern}`;
    const last = latest(switches);
    return last?.stops ? `the job ${last.job?.name}` : "";
  }
}

/** Of two at the same moment, one for particular sessions outranks one that covers them, and then a stop a start. */
function latest(switches: readonly Switch[]): Switch | undefined {
  const covers = (one: Switch, other: Switch): number => Number(matches(one.pattern, other.pattern));
  const byTime = (a: Switch, b: Switch): number => a.thrownAt - b.thrownAt || b.postponedMs - a.postponedMs;
  return switches
    .toSorted((a, b) => byTime(a, b) || covers(b, a) - covers(a, b) || Number(a.stops) - Number(b.stops))
    .at(-1);
}
