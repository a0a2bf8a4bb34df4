import { randomUUID } from "node:crypto";
import type { Bus, Subject } from "../bus/bus.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { UserCounts } from "../generated/blastermq/internal/v1/session.js";
import { limitOf, type UserLimits } from "./limits.ts";
import type { LoginSources } from "./settings.ts";

const SETTINGS = {
  connections: "maxConnectionsPerUser",
  subscriptions: "maxSubscriptionsPerUser",
  topics: "maxTopicsPerUser",
} as const;

const REPORT_INTERVAL_MS = 3_000;
/** What a replica has not repeated for this long has gone with it. */
const REPORT_LIFE_MS = 10_000;
const USERS_PER_REPORT = 2_000;
/** A count below this share of the limit is not worth telling, which spares the bus nearly all users. */
const REPORTED_SHARE = 0.01;

type Resource = keyof typeof SETTINGS;

/**
 * Limits how much of something a user has on all replicas together. Each counts its own and tells the others over the
 * bus, so no request waits for an answer. The price is that requests to several replicas at once can exceed the limit.
 */
export class Quota {
  readonly #resource: Resource;
  readonly #limit: number;
  readonly #bus: Bus;
  readonly #subject: Subject<UserCounts>;
  readonly #replica = randomUUID();
  readonly #own = new Map<string, number>();
  /** By user, then by replica. */
  readonly #others = new Map<string, Map<string, { count: number; heardAt: number }>>();
  readonly #changed = new Set<string>();
  #stop: (() => void) | undefined;

  constructor(resource: Resource, settings: LoginSources & UserLimits, bus: Bus) {
    this.#resource = resource;
    this.#limit = limitOf(settings, SETTINGS[resource]);
    this.#bus = bus;
    this.#subject = { name: `quota.${resource}`, codec: UserCounts };
  }

  get limited(): boolean {
    return this.#limit < Infinity;
  }

  start(): void {
    if (!this.limited) return;
    const unsubscribe = this.#bus.subscribe(this.#subject, (report) => this.#hear(report));
    const timer = setInterval(() => {
      this.#forgetSilent();
      this.#report([...this.#own].flatMap(([user, count]) => (this.#isReported(count) ? [user] : [])));
    }, REPORT_INTERVAL_MS).unref();
    this.#stop = () => {
      unsubscribe();
      clearInterval(timer);
    };
  }

  stop(): void {
    this.#stop?.();
  }

  /** Why the user may not have one more, if so. `promised` are those that are about to be added. */
  refusalFor(user: string, promised = 0): BrokerError | undefined {
    let count = promised + (this.#own.get(user) ?? 0);
    for (const report of this.#others.get(user)?.values() ?? []) count += report.count;
    if (count < this.#limit) return undefined;
    const resource = this.#resource;
    return new BrokerError(
      `resource.limit.${resource}`,
      `${user} has ${count} ${resource}, and --max-${resource}-per-user is ${this.#limit}`,
    );
  }

  add(user: string, change: number): void {
    if (!this.limited) return;
    const before = this.#own.get(user) ?? 0;
    const count = before + change;
    if (count > 0) this.#own.set(user, count);
    else this.#own.delete(user);
    if (!this.#isReported(Math.max(before, count))) return;
    if (this.#changed.size === 0) setImmediate(() => this.#reportChanges());
    this.#changed.add(user);
  }

  #isReported(count: number): boolean {
    return count > this.#limit * REPORTED_SHARE;
  }

  #reportChanges(): void {
    this.#report([...this.#changed]);
    this.#changed.clear();
  }

  #report(users: readonly string[]): void {
    for (let start = 0; start < users.length; start += USERS_PER_REPORT) {
      const page = users.slice(start, start + USERS_PER_REPORT);
      const counts = new Map(page.map((user) => [user, this.#own.get(user) ?? 0]));
      this.#bus.publish(this.#subject, { replica: this.#replica, counts });
    }
  }

  #hear({ replica, counts }: UserCounts): void {
    if (replica === this.#replica) return;
    const heardAt = performance.now();
    for (const [user, count] of counts) {
      this.#others.set(user, (this.#others.get(user) ?? new Map()).set(replica, { count, heardAt }));
    }
  }

  #forgetSilent(): void {
    const oldest = performance.now() - REPORT_LIFE_MS;
    for (const [user, reports] of this.#others) {
      for (const [replica, { heardAt }] of reports) if (heardAt < oldest) reports.delete(replica);
      if (reports.size === 0) this.#others.delete(user);
    }
  }
}
