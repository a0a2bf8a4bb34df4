import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { BrokerError, messageOf, sessionEnded } from "../../lib/errors/broker-error.ts";
import type { LoginResponse, SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Clock, Log } from "../../lib/service/service.ts";
import { canonicalName, userOf } from "../../lib/sessions/session-name.ts";
import type { Announcer } from "./announcer.ts";
import type { Directory } from "./directory.ts";
import { deadlinesOf, type LiveStore } from "./live/live-store.ts";
import type { Login } from "./login-request.ts";
import type { Mailboxes } from "./mailboxes.ts";
import { optionsInForce } from "./options.ts";
import type { Records } from "./records.ts";
import { newSecret, proves } from "./secret.ts";
import type { Session } from "./session.ts";
import type { SessionSettings } from "./settings.ts";
import type { UserLock, UserLocks } from "./user-locks.ts";

type Ending = "logout" | "cleared" | "timeout" | "link-lost" | "mailbox-lost";

export interface LifecycleParts {
  readonly store: LiveStore;
  readonly locks: UserLocks;
  readonly records: Records;
  readonly directory: Directory;
  readonly mailboxes: Mailboxes;
  readonly announcer: Announcer;
  readonly clock: Clock;
  readonly log: Log;
  /** Called when a change has stopped half-way. */
  requestRepair(): void;
}

/**
 * Begins and ends sessions. A session begins as a mailbox, then a record, then a live entry, and ends in the opposite
 * order. So a crash leaves either a mailbox without a session, which the reconciler closes, or a record without a live
 * entry, which is a durable session like any other after a restart.
 */
export class Lifecycle {
  readonly #parts: LifecycleParts;
  readonly #settings: SessionSettings;

  constructor(parts: LifecycleParts, settings: SessionSettings) {
    this.#parts = parts;
    this.#settings = settings;
  }

  login(login: Login): Promise<LoginResponse> {
    return this.#parts.locks.hold(login.user, async (lock) => {
      const earlier = await this.#findEarlier(lock, login);
      if (login.clearSessions) await this.#clear(lock, earlier?.name);
      const session = earlier ? await this.#resume(lock, login, earlier) : await this.#open(lock, login);
      const { name, secret, options } = session;
      return { secret, session: { name, options }, resumed: earlier !== undefined };
    });
  }

  logout({ name, incarnation }: SessionRef, clearSessions: boolean): Promise<void> {
    return this.#parts.locks.hold(userOf(name), async (lock) => {
      const session = await this.#parts.directory.find(lock, name);
      if (session?.incarnation !== incarnation) throw sessionEnded();
      // Its own comes last, so that the secret is still good for another try.
      if (clearSessions) await this.#clear(lock, name);
      await this.#end(lock, session, "logout");
    });
  }

  /** Ends a session that a sweep found due, unless it has been active since. */
  expire(name: string): Promise<void> {
    const { locks, directory, store } = this.#parts;
    return locks.hold(userOf(name), async (lock) => {
      await directory.find(lock, name);
      const live = await store.get(name);
      await lock.confirm();
      if (!(await store.removeIfDue(name)) || live === undefined) return;
      const { idleMs, linkMs } = deadlinesOf(live);
      await this.#finish(live.session, linkMs <= idleMs ? "link-lost" : "timeout");
    });
  }

  /** Closes a mailbox unless its session exists. */
  closeOrphan(mailbox: SessionRef): Promise<void> {
    const { locks, directory, mailboxes, announcer, log } = this.#parts;
    return locks.hold(userOf(mailbox.name), async (lock) => {
      if ((await directory.find(lock, mailbox.name))?.incarnation === mailbox.incarnation) return;
      await lock.confirm();
      announcer.ended(mailbox);
      await mailboxes.closeAbandoned(mailbox.name);
      await mailboxes.discard(mailbox);
      log.debug({ session: mailbox.name }, "closed a queue that had no session");
    });
  }

  /** Ends a transient session whose mailbox is gone, as when Redis has brought it back from an old snapshot. */
  endWithoutMailbox({ name, incarnation }: SessionRef): Promise<void> {
    return this.#parts.locks.hold(userOf(name), async (lock) => {
      const session = await this.#parts.directory.find(lock, name);
      if (session?.incarnation === incarnation && !session.options.durable) {
        await this.#end(lock, session, "mailbox-lost");
      }
    });
  }

  async #findEarlier(lock: UserLock, { name, claim }: Login): Promise<Session | undefined> {
    if (name !== undefined) return this.#parts.directory.find(lock, name);
    if (claim === undefined) return undefined;
    const session = await this.#parts.directory.find(lock, claim.name);
    return session !== undefined && proves(claim, session) ? session : undefined;
  }

  async #open(lock: UserLock, login: Login): Promise<Session> {
    const { directory, store, mailboxes, announcer, clock, log } = this.#parts;
    const count = await directory.countOf(lock);
    if (count >= login.maxSessions) throw tooManySessions(login, count);
    if (login.name !== undefined) await mailboxes.closeAbandoned(login.name);
    const name = login.name ?? canonicalName({ user: login.user, number: -(await store.nextNumber()) });
    const options = optionsInForce(login.options, undefined, this.#settings);
    const session = { name, incarnation: randomUUID(), secret: newSecret(name), options, loginTimeMs: clock.now() };
    await this.#establish(lock, session, { record: options.durable });
    log.debug({ session: name, durable: options.durable }, "session opened");
    await announcer.loggedIn(name);
    return session;
  }

  async #resume(lock: UserLock, login: Login, earlier: Session): Promise<Session> {
    const options = optionsInForce(login.options, earlier.options, this.#settings);
    const session = { ...earlier, options };
    await this.#establish(lock, session, { record: options.durable && !isDeepStrictEqual(options, earlier.options) });
    return session;
  }

  async #establish(lock: UserLock, session: Session, { record }: { record: boolean }): Promise<void> {
    const { mailboxes, records, store, clock } = this.#parts;
    try {
      await mailboxes.open(lock, session);
      if (record) {
        await lock.confirm();
        await records.put(session);
      }
      await lock.confirm();
      await store.put(session, { lastRequestMs: clock.now() });
    } catch (error) {
      this.#parts.requestRepair();
      throw error;
    }
  }

  async #clear(lock: UserLock, spared: string | undefined): Promise<void> {
    for (const session of await this.#parts.directory.sessionsOf(lock)) {
      if (session.name !== spared) await this.#end(lock, session, "cleared");
    }
  }

  async #end(lock: UserLock, session: Session, ending: Ending): Promise<void> {
    await lock.confirm();
    await this.#parts.store.remove(session.name);
    await this.#finish(session, ending);
  }

  /** All that follows the removal of the live entry. */
  async #finish(session: Session, ending: Ending): Promise<void> {
    const { records, mailboxes, announcer, log } = this.#parts;
    const { name } = session;
    try {
      if (ending === "link-lost") await records.abandon(session);
      else if (session.options.durable) await records.delete(name);
    } catch (error) {
      this.#parts.requestRepair();
      throw error;
    }
    log.debug({ session: name, ending }, "session ended");
    announcer.ended(session);
    try {
      await (ending === "link-lost" ? mailboxes.closeAbandoned(name) : mailboxes.discard(session));
    } catch (error) {
      log.warn({ session: name }, `the queue of an ended session will be closed later: ${messageOf(error)}`);
      this.#parts.requestRepair();
    }
    await announcer.loggedOut(name);
  }
}

function tooManySessions({ user, maxSessions }: Login, count: number): BrokerError {
  return new BrokerError(
    "user.configuration.maxSession",
    `${user} has ${count} sessions and may have ${maxSessions}; end one, raise maxSessions or connect with clearSessions`,
  );
}
