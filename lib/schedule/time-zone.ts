import { closest } from "fastest-levenshtein";
import { BrokerError } from "../errors/broker-error.ts";

export const MINUTE_MS = 60_000;

const MAX_NAME_LENGTH = 64;
const OFFSET = /GMT([+-])(\d\d):(\d\d)/;

/** A zone of the IANA database, as Node carries it. */
export class TimeZone {
  /** Making a formatter is slow, and there are only some hundred zones. */
  static readonly #known = new Map<string, TimeZone>();
  readonly #format: Intl.DateTimeFormat;

  private constructor(name: string) {
    this.#format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  }

  static find(name: string): TimeZone | undefined {
    // Only newer versions of Node take an offset such as +02:00, and a stored job must read the same on all.
    if (!/^[a-z]/i.test(name)) return undefined;
    try {
      const zone = TimeZone.#known.get(name.toLowerCase()) ?? new TimeZone(name);
      TimeZone.#known.set(name.toLowerCase(), zone);
      return zone;
    } catch {
      return undefined;
    }
  }

  static named(name: string): TimeZone {
    const zone = TimeZone.find(name);
    if (zone !== undefined) return zone;
    const given = name.slice(0, MAX_NAME_LENGTH);
    const nearest = closest(given, ["UTC", ...Intl.supportedValuesOf("timeZone")]);
    throw new BrokerError("user.illegalArgument", `"${given}" is not a time zone; did you mean ${nearest}?`);
  }

  /** How many milliseconds its clocks are ahead of UTC. */
  offsetAt(timeMs: number): number {
    const [, sign, hours = 0, minutes = 0] = OFFSET.exec(this.#format.format(timeMs)) ?? [];
    return (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE_MS;
  }

  /** The first minute of the offset that holds at `toMs`, which must differ from that at `fromMs`. */
  changeBetween(fromMs: number, toMs: number): number {
    const earlier = this.offsetAt(fromMs);
    let [low, high] = [Math.floor(fromMs / MINUTE_MS), Math.ceil(toMs / MINUTE_MS)];
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (this.offsetAt(middle * MINUTE_MS) === earlier) low = middle;
      else high = middle;
    }
    return high * MINUTE_MS;
  }
}
