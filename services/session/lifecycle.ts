import { messageOf, sessionEnded } from "../../lib/errors/broker-error.ts";
import type { LogoutRequest, SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Clock, Log } from "../../lib/service/service.ts";
import { canonicalName, type SessionName, userOf } from "../../lib/sessions/session-name.ts";
import type { Announcer } from "./announcer.ts";
import type { Directory } from "./directory.ts";
import { deadlinesOf, type LiveStore } from "./live/live-store.ts";
import type { Mailboxes } from "./mailboxes.ts";
import type { Records } from "./records.ts";
import { refOf, type Session } from "./session.ts";
import type { UserLock, UserLocks } from "./user-locks.ts";

type Ending =
  | { readonly cause: "logout"; readonly dropSubjectQueue: boolean }
  | { readonly cause: "link-lost"; readonly deadLetterReason: string }
  | { readonly cause: "cleared" | "killed" | "timeout" | "mailbox-lost" };

const GRACE_OVER: Ending = {
  cause: "link-lost",
  deadLetterReason: "the session's link stayed down for longer than its link grace",
};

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
 * Ends sessions. A session begins as a mailbox, then a record, then a live entry, and ends in the opposite
 * order. So a crash leaves either a mailbox without a session, which the reconciler closes, or a record without a live
 * entry, which is a durable session like any other after a restart. Only where messages are waiting for a durable
 * session does its record come first, and then the next login opens the mailbox.
 */
export class Lifecycle {
  readonly #parts: LifecycleParts;

  constructor(parts: LifecycleParts) {
    this.#parts = parts;
  }

  logout({ name, incarnation }: SessionRef, request: LogoutRequest): Promise<void> {
    const { clearSessions, keepSubjectQueue, deadLetterReason } = request;
    const ending: Ending = deadLetterReason
      ? { cause: "link-lost", deadLetterReason }
      : { cause: "logout", dropSubjectQueue: !keepSubjectQueue };
    return this.#parts.locks.hold(userOf(name), async (lock) => {
      const session = await this.#parts.directory.find(lock, name);
      if (session?.incarnation !== incarnation) throw sessionEnded();
      // Its own comes last, so that the secret is still good for another try.
      if (clearSessions) await this.clear(lock, name);
      await this.#end(lock, session, ending);
    });
  }

  /** Ends the session of this name or, if it has no number, all of the user's. Returns their names. */
  kill(target: SessionName): Promise<string[]> {
    const { locks, directory } = this.#parts;
    return locks.hold(target.user, async (lock) => {
      const found =
        target.number === 0 ? await directory.sessionsOf(lock) : [await directory.find(lock, canonicalName(target))];
      const sessions = found.filter((session) => session !== undefined);
      for (const session of sessions) await this.#end(lock, session, { cause: "killed" });
      return sessions.map(({ name }) => name);
    });
  }

  async clear(lock: UserLock, spared: string | undefined): Promise<void> {
    for (const session of await this.#parts.directory.sessionsOf(lock)) {
      if (session.name !== spared) await this.#end(lock, session, { cause: "cleared" });
    }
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
      await this.#finish(lock, live.session, linkMs <= idleMs ? GRACE_OVER : { cause: "timeout" });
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
        await this.#end(lock, session, { cause: "mailbox-lost" });
      }
    });
  }

  async #end(lock: UserLock, session: Session, ending: Ending): Promise<void> {
    await lock.confirm();
    await this.#parts.store.remove(session.name);
    await this.#finish(lock, session, ending);
  }

  /** All that follows the removal of the live entry. */
  async #finish(lock: UserLock, session: Session, ending: Ending): Promise<void> {
    const { records, mailboxes, announcer, log } = this.#parts;
    const { name } = session;
    try {
      if (ending.cause === "link-lost")
        await records.abandon(lock, { ...refOf(session), reason: ending.deadLetterReason });
      else if (session.options.durable) await records.delete(lock, name);
    } catch (error) {
      this.#parts.requestRepair();
      throw error;
    }
    log.debug({ session: name, ending: ending.cause }, "session ended");
    announcer.ended(session);
    try {
      if (ending.cause === "link-lost") await mailboxes.closeAbandoned(name);
      else await mailboxes.discard(session, ending.cause === "logout" && ending.dropSubjectQueue);
    } catch (error) {
      log.warn({ session: name }, `the queue of an ended session will be closed later: ${messageOf(error)}`);
      this.#parts.requestRepair();
    }
    await announcer.loggedOut(name);
  }
}
