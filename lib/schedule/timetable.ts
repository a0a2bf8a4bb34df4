import { type CronFields, readCronFields } from "./cron-fields.ts";
import { MINUTE_MS, TimeZone } from "./time-zone.ts";
import { wordsOf } from "./words.ts";

const DAY_MS = 24 * 60 * MINUTE_MS;

/** No zone is further from UTC. */
const MAX_OFFSET_MS = 15 * 60 * MINUTE_MS;

/** The rarest date, 29 February, can be eight years away. */
const HORIZON_DAYS = 9 * 366;

interface Moment {
  readonly atMs: number;
  readonly postponedMs: number;
}

/**
 * The moments that the five fields of a cron line name in a time zone. Times are in milliseconds since 1970.
 *
 * When the clocks change, a time that they skip comes as they jump, and one that they repeat comes the first time only.
 * A line that names every hour just follows the clock, and so keeps its rhythm.
 */
export class Timetable {
  readonly #fields: CronFields;
  readonly #zone: TimeZone;

  constructor(times: string, timeZone: string) {
    this.#fields = readCronFields(wordsOf(times));
    this.#zone = TimeZone.named(timeZone);
  }

  /** The first that is later than this. `Infinity` if there is none. */
  next(afterMs: number): number {
    let best = Infinity;
    const firstDay = Math.floor((afterMs - MAX_OFFSET_MS) / DAY_MS);
    for (let day = firstDay; day < firstDay + HORIZON_DAYS && day * DAY_MS - MAX_OFFSET_MS < best; day++) {
      for (const { atMs } of this.#momentsOf(day)) if (atMs > afterMs && atMs < best) best = atMs;
    }
    return best;
  }

  /** Those from the one time up to, but without, the other. */
  *between(fromMs: number, toMs: number): Generator<number> {
    let latest = -Infinity;
    for (let day = Math.floor((fromMs - MAX_OFFSET_MS) / DAY_MS); day * DAY_MS - MAX_OFFSET_MS < toMs; day++) {
      for (const { atMs } of this.#momentsOf(day).sort((one, other) => one.atMs - other.atMs)) {
        if (atMs >= fromMs && atMs < toMs && atMs > latest) yield atMs;
        latest = atMs;
      }
    }
  }

  /** The last that is not later than this. `-Infinity` if there is none. */
  previous(atMs: number): number {
    return this.#latest(atMs).atMs;
  }

  /** How long before the end of a skipped hour the line has `previous`; else 0. It orders what falls on one jump. */
  postponement(atMs: number): number {
    return this.#latest(atMs).postponedMs;
  }

  #latest(limitMs: number): Moment {
    let best: Moment = { atMs: -Infinity, postponedMs: 0 };
    const lastDay = Math.floor((limitMs + MAX_OFFSET_MS) / DAY_MS);
    for (let day = lastDay; day > lastDay - HORIZON_DAYS && (day + 1) * DAY_MS + MAX_OFFSET_MS > best.atMs; day--) {
      for (const moment of this.#momentsOf(day)) {
        const isLater = moment.atMs === best.atMs ? moment.postponedMs < best.postponedMs : moment.atMs > best.atMs;
        if (isLater && moment.atMs <= limitMs) best = moment;
      }
    }
    return best;
  }

  /** Of one day of the zone's calendar, counted from 1970. */
  #momentsOf(day: number): Moment[] {
    const { minutesOfDay, isHourly, includesDay } = this.#fields;
    const midnight = day * DAY_MS;
    if (!includesDay(new Date(midnight))) return [];

    const [earliest, latest] = [midnight - MAX_OFFSET_MS, midnight + DAY_MS + MAX_OFFSET_MS];
    const [oldOffset, newOffset] = [this.#zone.offsetAt(earliest), this.#zone.offsetAt(latest)];
    const changeMs = oldOffset === newOffset ? Infinity : this.#zone.changeBetween(earliest, latest);
    const moments: Moment[] = [];
    for (const minute of minutesOfDay) {
      const onTheWall = midnight + minute * MINUTE_MS;
      const [byOld, byNew] = [onTheWall - oldOffset, onTheWall - newOffset];
      const [comesBefore, comesAfter] = [byOld < changeMs, byNew >= changeMs];
      if (comesBefore) moments.push({ atMs: byOld, postponedMs: 0 });
      if (comesAfter && (isHourly || !comesBefore)) moments.push({ atMs: byNew, postponedMs: 0 });
      if (!comesBefore && !comesAfter && !isHourly) moments.push({ atMs: changeMs, postponedMs: changeMs - byNew });
    }
    return moments;
  }
}
