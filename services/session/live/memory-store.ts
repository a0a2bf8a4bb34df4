import type { Clock } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { type Claim, proves } from "../secret.ts";
import { isDialled, type Session } from "../session.ts";
import { DeadlineHeap } from "./deadline-heap.ts";
import { type Activity, deadlinesOf, type Link, type LiveSession, type LiveStore, type Sweep } from "./live-store.ts";
import { SortedNames } from "./sorted-names.ts";

interface Entry {
  readonly session: Session;
  readonly era: number;
  lastRequestMs: number;
  link: Link | undefined;
  linkDueMs: number | undefined;
}

interface User {
  readonly names: Set<string>;
  completeInEra?: number;
}

/** The live store of a single process. Its only outages are those of the process itself, such as a machine's sleep. */
export class MemoryStore implements LiveStore {
  readonly #clock: Clock;
  readonly #outageMs: number;
  readonly #entries = new Map<string, Entry>();
  readonly #users = new Map<string, User>();
  readonly #names = new SortedNames();
  readonly #deadlines = new DeadlineHeap();
  /** Until when each dialled session is served by a gateway. */
  readonly #served = new DeadlineHeap();
  /** No lifetimes here: a lock's holder cannot die without the store. */
  readonly #locks = new Map<string, string>();
  #era = 0;
  #sweptMs = -Infinity;
  #lastNumber = 0;

  constructor(clock: Clock, outageMs: number) {
    this.#clock = clock;
    this.#outageMs = outageMs;
  }

  open(): void {}

  close(): void {}

  async get(name: string): Promise<LiveSession | undefined> {
    const entry = this.#entries.get(name);
    return entry && this.#describe(entry);
  }

  async namesAfter(after: string, limit: number): Promise<string[]> {
    return this.#names.after(after, limit);
  }

  async put(session: Session, { lastRequestMs, linkEndMs = 0, linkDueMs }: Activity): Promise<void> {
    const found = this.#entries.get(session.name);
    const before = found?.session.secret === session.secret ? found : undefined;
    const entry: Entry = {
      session,
      era: this.#era,
      lastRequestMs: Math.max(lastRequestMs, before?.lastRequestMs ?? 0),
      link: before?.link && { ...before.link, endMs: Math.max(linkEndMs, before.link.endMs) },
      linkDueMs: linkDueMs ?? before?.linkDueMs,
    };
    const user = this.#users.get(userOf(session.name)) ?? { names: new Set() };
    user.names.add(session.name);
    this.#users.set(userOf(session.name), user);
    this.#entries.set(session.name, entry);
    this.#names.add(session.name);
    const servedMs = Math.max(this.#served.get(session.name) ?? 0, linkDueMs ?? 0, entry.link?.endMs ?? 0);
    if (isDialled(session)) this.#served.set(session.name, servedMs);
    else this.#served.delete(session.name);
    this.#schedule(entry);
  }

  async remove(name: string): Promise<void> {
    this.#entries.delete(name);
    this.#names.delete(name);
    this.#deadlines.delete(name);
    this.#served.delete(name);
    const names = this.#users.get(userOf(name))?.names;
    if (names?.delete(name) && names.size === 0) this.#users.delete(userOf(name));
  }

  async removeIfDue(name: string): Promise<boolean> {
    const due = this.#deadlines.isDue(name, this.#clock.now());
    if (due) await this.remove(name);
    return due;
  }

  async touch(claim: Claim): Promise<Session | undefined> {
    const entry = this.#vouchedFor(claim);
    if (entry === undefined) return undefined;
    entry.lastRequestMs = this.#clock.now();
    this.#schedule(entry);
    return entry.session;
  }

  async noteLink(claim: Claim, link: Link): Promise<boolean> {
    const entry = this.#vouchedFor(claim);
    if (entry === undefined) return false;
    const { number = 0, gateway } = entry.link ?? {};
    if (link.number < number) return true;
    if (link.number > number) entry.linkDueMs = undefined;
    if (link.number > number || (gateway !== undefined && gateway === (link.gateway ?? gateway))) {
      entry.link = link;
      this.#schedule(entry);
    }
    if (isDialled(entry.session)) this.#served.set(claim.name, Math.max(link.endMs, entry.linkDueMs ?? 0));
    return true;
  }

  async claimUnserved(untilMs: number, limit: number): Promise<string[]> {
    const names = this.#served.due(this.#clock.now(), limit);
    for (const name of names) this.#served.set(name, untilMs);
    return names;
  }

  async namesOf(user: string): Promise<string[]> {
    return [...(this.#users.get(user)?.names ?? [])];
  }

  async countOf(user: string): Promise<number | undefined> {
    const known = this.#users.get(user);
    return known?.completeInEra === this.#era ? known.names.size : undefined;
  }

  async markComplete(user: string): Promise<void> {
    const known = this.#users.get(user);
    if (known !== undefined) known.completeInEra = this.#era;
  }

  async sweep(limit: number): Promise<Sweep> {
    const now = this.#clock.now();
    if (now - this.#sweptMs > this.#outageMs) this.#era = Math.max(now, this.#era + 1);
    this.#sweptMs = now;
    return { era: this.#era, due: this.#deadlines.due(now, limit) };
  }

  async nextNumber(): Promise<number> {
    this.#lastNumber = Math.max(this.#lastNumber + 1, this.#clock.now() * 1000);
    return this.#lastNumber;
  }

  async lock(user: string, token: string): Promise<boolean> {
    if (this.#locks.has(user)) return false;
    this.#locks.set(user, token);
    return true;
  }

  async extendLock(user: string, token: string): Promise<boolean> {
    return this.#locks.get(user) === token;
  }

  async unlock(user: string, token: string): Promise<void> {
    if (this.#locks.get(user) === token) this.#locks.delete(user);
  }

  #vouchedFor(claim: Claim): Entry | undefined {
    const entry = this.#entries.get(claim.name);
    return entry?.era === this.#era && proves(claim, entry.session) ? entry : undefined;
  }

  #describe({ session, era, lastRequestMs, link, linkDueMs }: Entry): LiveSession {
    return {
      session,
      lastRequestMs,
      link: link?.number ?? 0,
      held: link?.gateway !== undefined,
      linkEndMs: link?.endMs,
      linkDueMs,
      outageEndMs: era === this.#era ? undefined : this.#era,
    };
  }

  #schedule(entry: Entry): void {
    const { idleMs, linkMs } = deadlinesOf(this.#describe(entry));
    this.#deadlines.set(entry.session.name, Math.min(idleMs, linkMs));
  }
}
