import { randomUUID } from "node:crypto";
import { SerialByKey } from "../../lib/async/serial.ts";
import type { Bus } from "../../lib/bus/bus.ts";
import { LOGIN_FAILED } from "../../lib/bus/subjects.ts";
import { Recent } from "../../lib/collections/recent.ts";
import { BrokerError, hasCode } from "../../lib/errors/broker-error.ts";
import type { Clock, Log } from "../../lib/service/service.ts";

/** An address, over all users, and a user, over all addresses, may fail this many times as often as a pair of them. */
const CROWD_FACTOR = 10;

const REMEMBERED = 50_000;

export interface FailedLoginSettings {
  /** 0 means no limit. */
  readonly maxFailedLogins: number;
  readonly failedLoginWindowMs: number;
}

/** Who is trying: a user's name, and where from. */
export interface Attempt {
  readonly user: string;
  readonly source: string;
}

interface Failures {
  count: number;
  readonly untilMs: number;
}

/**
 * Slows the guessing of passwords. Only a source that has itself been wrong is ever held back, so guesses from elsewhere
 * lock nobody out. The replicas tell each other of failures, and without the bus each still counts its own.
 */
export class FailedLogins {
  readonly #parts: { bus: Bus; clock: Clock; log: Log };
  readonly #settings: FailedLoginSettings;
  readonly #replica = randomUUID();
  readonly #byPair = new Recent<string, Failures>(REMEMBERED);
  readonly #bySource = new Recent<string, Failures>(REMEMBERED);
  readonly #byUser = new Recent<string, Failures>(REMEMBERED);
  /** The pairs that have been right, which the mistakes of others behind the same address do not hold back. */
  readonly #familiar = new Recent<string, true>(REMEMBERED);
  /** Guesses that came at once would all be checked before the first had counted. */
  readonly #turns = new SerialByKey();
  #unsubscribe: (() => void) | undefined;

  constructor(parts: { bus: Bus; clock: Clock; log: Log }, settings: FailedLoginSettings) {
    this.#parts = parts;
    this.#settings = settings;
  }

  start(): void {
    this.#unsubscribe = this.#parts.bus.subscribe(LOGIN_FAILED, ({ replica, ...attempt }) => {
      if (replica !== this.#replica) this.#count(attempt);
    });
  }

  stop(): void {
    this.#unsubscribe?.();
  }

  /** `check` is handed a function that fails once the source is held back, to be called again after any wait. */
  guard<T>(attempt: Attempt, check: (assertMayTry: () => void) => Promise<T>): Promise<T> {
    return this.#turns.run(pairOf(attempt), async () => {
      this.#assertMayTry(attempt);
      try {
        const result = await check(() => this.#assertMayTry(attempt));
        this.#familiar.set(pairOf(attempt), true);
        return result;
      } catch (error) {
        if (hasCode(error, "user.security.authentication.accessDenied")) this.#fail(attempt);
        throw error;
      }
    });
  }

  holdsBack(attempt: Attempt): boolean {
    return this.#obstacleTo(attempt) !== undefined;
  }

  #assertMayTry(attempt: Attempt): void {
    const failures = this.#obstacleTo(attempt);
    if (failures === undefined) return;
    const seconds = Math.ceil((failures.untilMs - this.#parts.clock.now()) / 1000);
    throw new BrokerError(
      "resource.limit.failedLogins",
      `too many logins from here have failed (--max-failed-logins is ${this.#settings.maxFailedLogins}); try again in ${seconds} s`,
    );
  }

  #obstacleTo(attempt: Attempt): Failures | undefined {
    const limit = this.#settings.maxFailedLogins || Infinity;
    const reaching = (count: number, table: Recent<string, Failures>, key: string): Failures | undefined => {
      const failures = this.#current(table, key);
      return failures !== undefined && failures.count >= count ? failures : undefined;
    };
    const pair = pairOf(attempt);
    if (this.#familiar.get(pair)) return reaching(limit, this.#byPair, pair);
    const besieged = reaching(CROWD_FACTOR * limit, this.#byUser, attempt.user) !== undefined;
    return (
      reaching(besieged ? 1 : limit, this.#byPair, pair) ??
      reaching(CROWD_FACTOR * limit, this.#bySource, attempt.source)
    );
  }

  #fail(attempt: Attempt): void {
    const { bus, log } = this.#parts;
    this.#count(attempt);
    bus.publish(LOGIN_FAILED, { ...attempt, replica: this.#replica });
    if (this.holdsBack(attempt)) log.warn(attempt, "holding back logins after too many wrong passwords");
    else log.info(attempt, "refused a login with a wrong user name or password");
  }

  #count(attempt: Attempt): void {
    const untilMs = this.#parts.clock.now() + this.#settings.failedLoginWindowMs;
    const add = (table: Recent<string, Failures>, key: string): void => {
      const failures = this.#current(table, key);
      if (failures === undefined) table.set(key, { count: 1, untilMs });
      else failures.count++;
    };
    add(this.#byPair, pairOf(attempt));
    add(this.#bySource, attempt.source);
    add(this.#byUser, attempt.user);
  }

  #current(table: Recent<string, Failures>, key: string): Failures | undefined {
    const failures = table.get(key);
    return failures !== undefined && failures.untilMs > this.#parts.clock.now() ? failures : undefined;
  }
}

function pairOf({ user, source }: Attempt): string {
  return `${source}\n${user}`;
}
