import { isDeepStrictEqual } from "node:util";
import type { Clock } from "../../lib/service/service.ts";
import { userOf } from "../../lib/sessions/session-name.ts";
import type { LiveSession, LiveStore } from "./live/live-store.ts";
import type { Records } from "./records.ts";
import type { Session } from "./session.ts";
import type { UserLock } from "./user-locks.ts";

/**
 * Says which sessions exist: a durable one if it has a record, a transient one if it is in the live store. A method
 * that takes the user's lock also brings the live store into line, which is how sessions come back after an outage.
 */
export class Directory {
  readonly #store: LiveStore;
  readonly #records: Records;
  readonly #clock: Clock;
  readonly #linkRenewalMs: number;

  constructor(parts: { store: LiveStore; records: Records; clock: Clock }, linkRenewalMs: number) {
    this.#store = parts.store;
    this.#records = parts.records;
    this.#clock = parts.clock;
    this.#linkRenewalMs = linkRenewalMs;
  }

  /** Changes nothing, and may be out of date by the time it returns. */
  async peek(name: string): Promise<Session | undefined> {
    const [recorded, live] = await Promise.all([this.#records.get(name), this.#store.get(name)]);
    return authoritative(recorded, live);
  }

  async find(lock: UserLock, name: string): Promise<Session | undefined> {
    const [recorded, live] = await Promise.all([this.#records.get(name), this.#store.get(name)]);
    return this.#align(lock, name, recorded, live);
  }

  async sessionsOf(lock: UserLock): Promise<Session[]> {
    const recorded = new Map<string, Session>();
    for await (const session of this.#records.list(lock.user)) recorded.set(session.name, session);
    const sessions: Session[] = [];
    for (const name of new Set([...recorded.keys(), ...(await this.#store.namesOf(lock.user))])) {
      const session = await this.#align(lock, name, recorded.get(name), await this.#store.get(name));
      if (session !== undefined) sessions.push(session);
    }
    await lock.confirm();
    await this.#store.markComplete(lock.user);
    return sessions;
  }

  /** How many sessions the user has, and their limit. Goes through them once an era, not at each login. */
  async standingOf(lock: UserLock): Promise<{ count: number; maxSessions?: number | undefined }> {
    const count = (await this.#store.countOf(lock.user)) ?? (await this.sessionsOf(lock)).length;
    if (count === 0) return { count };
    const [first = ""] = await this.#store.namesAfter(`${lock.user}/`, 1);
    const live = userOf(first) === lock.user ? await this.#store.get(first) : undefined;
    return { count, maxSessions: live?.session.maxSessions };
  }

  async #align(lock: UserLock, name: string, recorded?: Session, live?: LiveSession): Promise<Session | undefined> {
    const session = authoritative(recorded, live);
    if (live?.outageEndMs === undefined && isDeepStrictEqual(session, live?.session)) return session;
    await lock.confirm();
    if (session === undefined) {
      await this.#store.remove(name);
    } else {
      // During an outage nobody could make a request or renew a link, so the time limits count from its end.
      const sinceMs = live?.outageEndMs ?? this.#clock.now();
      await this.#store.put(session, { lastRequestMs: sinceMs, linkEndMs: sinceMs + this.#linkRenewalMs });
    }
    return session;
  }
}

export function authoritative(recorded: Session | undefined, live: LiveSession | undefined): Session | undefined {
  return recorded ?? (live?.session.options.durable ? undefined : live?.session);
}
