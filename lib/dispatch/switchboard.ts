import type { SwitchRecord } from "../generated/blastermq/internal/v1/stored.js";
import { Timetable } from "../schedule/timetable.ts";
import { userOf } from "../sessions/session-name.ts";
import { matches } from "./session-pattern.ts";

const MAX_OPENINGS_TRIED = 100;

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
  /** Many sessions have the same switches, and timetables are slow to work out. */
  readonly #openings = new Map<string, number>();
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
    this.#openings.clear();
    for (const entry of this.#timed) {
      const { timetable } = entry.job as NonNullable<Switch["job"]>;
      Object.assign(entry, stateAt(entry, nowMs));
      this.#validFrom = Math.max(this.#validFrom, entry.thrownAt);
      this.#validUntil = Math.min(this.#validUntil, timetable.next(nowMs));
    }
    return true;
  }

  /** Empty if it may be served. */
  whatStops(session: string): string {
    const stop = this.stopOf(session);
    if (stop === undefined) return "";
    return stop.job === undefined ? `the pause of ${stop.pattern}` : `the job ${stop.job.name}`;
  }

  stopOf(session: string): Pick<Switch, "pattern" | "job"> | undefined {
    return this.#byUser.size === 0 ? undefined : stopAmong(this.#switchesOf(session));
  }

  /** When a job next lets a session go on that is stopped now. Infinity if none will in the foreseeable future. */
  opensAt(session: string): number {
    const switches = this.#switchesOf(session);
    const key = JSON.stringify(switches.map(({ pattern, job }) => [pattern, job?.name]));
    const atMs = this.#openings.get(key) ?? nextOpening(switches, this.#validFrom);
    this.#openings.set(key, atMs);
    return atMs;
  }

  #switchesOf(session: string): Switch[] {
    const candidates = [...(this.#byUser.get(userOf(session)) ?? []), ...(this.#byUser.get("*") ?? [])];
    return candidates.filter(({ pattern }) => matches(pattern, session));
  }
}

/** A pause lasts until it is lifted, and a resume until a window next closes. */
function stopAmong(switches: readonly Switch[]): Switch | undefined {
  const thrown = switches.filter(({ thrownAt }) => thrownAt > -Infinity);
  const byOperator = latest(thrown.filter(({ job }) => job === undefined));
  const last = byOperator?.stops ? byOperator : latest(thrown);
  return last?.stops ? last : undefined;
}

/** An opening may be outranked by a closing at the same moment, so several are tried. */
function nextOpening(switches: readonly Switch[], afterMs: number): number {
  const openers = switches.flatMap(({ stops, job }) => (stops || job === undefined ? [] : job.timetable));
  for (let tries = 0, atMs = afterMs; tries < MAX_OPENINGS_TRIED; tries++) {
    atMs = Math.min(...openers.map((timetable) => timetable.next(atMs)));
    if (atMs === Infinity || stopAmong(switches.map((each) => ({ ...each, ...stateAt(each, atMs) }))) === undefined) {
      return atMs;
    }
  }
  return Infinity;
}

function stateAt({ job, thrownAt, postponedMs }: Switch, nowMs: number): Pick<Switch, "thrownAt" | "postponedMs"> {
  if (job === undefined) return { thrownAt, postponedMs };
  return { thrownAt: job.timetable.previous(nowMs), postponedMs: job.timetable.postponement(nowMs) };
}

/** Of two at the same moment, one for particular sessions outranks one that covers them, and then a stop a start. */
function latest(switches: readonly Switch[]): Switch | undefined {
  const covers = (one: Switch, other: Switch): number => Number(matches(one.pattern, other.pattern));
  const byTime = (a: Switch, b: Switch): number => a.thrownAt - b.thrownAt || b.postponedMs - a.postponedMs;
  return switches
    .toSorted((a, b) => byTime(a, b) || covers(b, a) - covers(a, b) || Number(a.stops) - Number(b.stops))
    .at(-1);
}
