import { Periodic } from "../../lib/async/periodic.ts";
import { pause } from "../../lib/async/retry.ts";
import { messageOf } from "../../lib/errors/broker-error.ts";
import type { SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Log } from "../../lib/service/service.ts";
import { userOf } from "../../lib/sessions/session-name.ts";
import { ALL_SHARDS } from "../../lib/shards/shard.ts";
import type { Directory } from "./directory.ts";
import { inGroups } from "./in-groups.ts";
import type { Lifecycle } from "./lifecycle.ts";
import type { LiveStore } from "./live/live-store.ts";
import type { Mailboxes } from "./mailboxes.ts";
import { NO_TIMEOUT } from "./options.ts";
import type { Records } from "./records.ts";
import { isDialled } from "./session.ts";
import type { UserList } from "./user-list.ts";
import type { UserLocks } from "./user-locks.ts";

const INTERVAL_MS = 600_000;
const REST_AFTER_FAILURE_MS = 2000;
const NAMES_PER_PAGE = 1000;

export interface ReconcilerParts {
  readonly store: LiveStore;
  readonly locks: UserLocks;
  readonly records: Records;
  readonly directory: Directory;
  readonly mailboxes: Mailboxes;
  readonly lifecycle: Lifecycle;
  readonly userList: UserList;
  readonly log: Log;
  readonly stopping: AbortSignal;
}

/** Incarnations by session name. */
type Census = Map<string, string>;

/**
 * Repairs what a crash or a lost live store leaves behind. It compares lists that it reads without a lock, and they
 * only yield suspects: each is looked at again under its user's lock.
 */
export class Reconciler {
  readonly #parts: ReconcilerParts;
  readonly #periodic: Periodic;

  constructor(parts: ReconcilerParts) {
    this.#parts = parts;
    this.#periodic = new Periodic(
      INTERVAL_MS,
      () => this.#reconcile().catch((error) => this.#tryLater(error)),
      (error) => parts.log.error({ err: error }, "could not reconcile the sessions"),
    );
  }

  /** The first run begins at once, in the background. */
  start(): void {
    this.#periodic.start();
    this.wake();
  }

  wake(): void {
    this.#periodic.wake();
  }

  stop(): Promise<void> {
    return this.#periodic.stop();
  }

  async #reconcile(): Promise<void> {
    const { mailboxes, lifecycle, userList, stopping } = this.#parts;
    const durable = await this.#surveyDurable();
    // Read before the mailboxes: a session gets its mailbox first, so each of these must be among them.
    const unmatched = await this.#surveyTransient();
    for (const shard of ALL_SHARDS) {
      stopping.throwIfAborted();
      const orphans: SessionRef[] = [];
      for (const mailbox of await mailboxes.list(shard)) {
        if (unmatched.get(mailbox.name) === mailbox.incarnation) unmatched.delete(mailbox.name);
        else if (durable.get(mailbox.name) !== mailbox.incarnation) orphans.push(mailbox);
      }
      await inGroups(orphans, (mailbox) => lifecycle.closeOrphan(mailbox));
    }
    await inGroups([...unmatched], ([name, incarnation]) => lifecycle.endWithoutMailbox({ name, incarnation }));
    // Sessions that were lost with the live store have had no logout.
    userList.changed();
  }

  /** Also restores those that time out or must be called, which needs the live store. The rest return when used. */
  async #surveyDurable(): Promise<Census> {
    const { records, store, locks, directory, stopping } = this.#parts;
    const census: Census = new Map();
    const needed: string[] = [];
    for await (const session of records.list()) {
      stopping.throwIfAborted();
      census.set(session.name, session.incarnation);
      if (session.options.timeoutMs !== NO_TIMEOUT || isDialled(session)) needed.push(session.name);
    }
    await inGroups(needed, async (name) => {
      const live = await store.get(name);
      if (live !== undefined && live.outageEndMs === undefined) return;
      await locks.hold(userOf(name), (lock) => directory.find(lock, name));
    });
    return census;
  }

  async #surveyTransient(): Promise<Census> {
    const { store, stopping } = this.#parts;
    const census: Census = new Map();
    for (let after: string | undefined = ""; after !== undefined; ) {
      stopping.throwIfAborted();
      const names: string[] = await store.namesAfter(after, NAMES_PER_PAGE);
      for (const live of await Promise.all(names.map((name) => store.get(name)))) {
        if (live?.session.options.durable === false) census.set(live.session.name, live.session.incarnation);
      }
      after = names.at(-1);
    }
    return census;
  }

  async #tryLater(error: unknown): Promise<void> {
    const { log, stopping } = this.#parts;
    if (stopping.aborted) return;
    log.warn(`could not compare the sessions with their queues, and will try again: ${messageOf(error)}`);
    await pause(REST_AFTER_FAILURE_MS, stopping);
    this.wake();
  }
}
