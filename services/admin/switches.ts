import { Serial } from "../../lib/async/serial.ts";
import { changeControl, SWITCH, switchKey, switchRecord } from "../../lib/dispatch/control-records.ts";
import { matches, readPattern } from "../../lib/dispatch/session-pattern.ts";
import { SwitchRecord } from "../../lib/generated/blastermq/internal/v1/stored.js";
import type { Clock, StoragePort } from "../../lib/service/service.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import { allRecords } from "../../lib/storage/listing.ts";

interface Parts {
  readonly storage: StoragePort;
  readonly router: ShardRouter;
  readonly clock: Clock;
}

/** An operator's pauses and resumes. They belong to names, so they also hold for sessions that log in later. */
export class Switches {
  readonly #parts: Parts;
  readonly #turns = new Serial();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** These two take a session, a user, or either with `*` for any text, and return the pattern as it is stored. */
  pause(pattern: string): Promise<string> {
    return this.#turns.run(() => this.#throw(readPattern(pattern), true));
  }

  resume(pattern: string): Promise<string> {
    return this.#turns.run(() => this.#throw(readPattern(pattern), false));
  }

  /** The operators' and the jobs'. */
  async list(): Promise<SwitchRecord[]> {
    return (await allRecords(this.#parts.storage, { kind: SWITCH })).map(({ value }) => SwitchRecord.decode(value));
  }

  async #throw(pattern: string, stops: boolean): Promise<string> {
    const all = await this.list();
    const isOutdated = (other: SwitchRecord): boolean =>
      other.when?.$case === "atMs" && matches(pattern, other.pattern);
    // It must come after the others even if this clock is behind the one that they went by.
    const atMs = all.reduce(
      (latest, { when }) => (when?.$case === "atMs" ? Math.max(latest, when.value + 1) : latest),
      this.#parts.clock.now(),
    );
    const matters =
      stops || all.some((other) => other.stops && !isOutdated(other) && mayOverlap(other.pattern, pattern));
    await changeControl(this.#parts, {
      records: matters ? [switchRecord({ pattern, stops, when: { $case: "atMs", value: atMs } })] : [],
      deletedRecords: all.filter(isOutdated).map((other) => ({ kind: SWITCH, key: switchKey(other) })),
    });
    return pattern;
  }
}

/** False only if no session can match both. */
function mayOverlap(one: string, other: string): boolean {
  const [a = "", b = ""] = [one, other].map((pattern) => pattern.split("*", 1)[0]);
  return a.startsWith(b) || b.startsWith(a);
}
