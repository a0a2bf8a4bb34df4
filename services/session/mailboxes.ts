import { asBrokerError } from "../../lib/errors/broker-error.ts";
import type { MailboxSettings } from "../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import { shardOfSession } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import type { Records } from "./records.ts";
import { refOf, type Session } from "./session.ts";
import type { SessionSettings } from "./settings.ts";
import type { UserLock } from "./user-locks.ts";

/** The sessions' queues, which dispatch holds. */
export class Mailboxes {
  readonly #router: ShardRouter;
  readonly #records: Records;
  readonly #settings: SessionSettings;

  constructor(router: ShardRouter, records: Records, settings: SessionSettings) {
    this.#router = router;
    this.#records = records;
    this.#settings = settings;
  }

  /**
   * Discards the mailbox of any other incarnation. For a session that is `unsaved` it opens none if messages are waiting,
   * since a login that then failed would take them with it.
   */
  async open(lock: UserLock, session: Session, { unsaved }: { unsaved: boolean }): Promise<"opened" | "deferred"> {
    const request = { session: refOf(session), settings: mailboxSettings(session, this.#settings), unsaved };
    for (;;) {
      const answer = await this.#router.call(shardOfSession(session.name), async (dispatch) => {
        // Handed past the router, which would take it for a takeover and try again.
        return (await lock.confirm().catch(asBrokerError)) ?? dispatch.openMailbox(request);
      });
      if (answer instanceof Error) throw answer;
      if (answer.occupant === undefined) return answer.deferred ? "deferred" : "opened";
      // Only if the lock has held until now is the occupant sure not to be that of a later login.
      await lock.confirm();
      await this.discard(answer.occupant);
    }
  }

  discard(session: SessionRef, dropSubjectQueue = false): Promise<void> {
    return this.#close(session, "", dropSubjectQueue);
  }

  /** If a session of this name was abandoned, turns its queue into dead letters. */
  async closeAbandoned(name: string): Promise<void> {
    const abandoned = await this.#records.getAbandoned(name);
    if (abandoned === undefined) return;
    await this.#close(abandoned, abandoned.reason, false);
    await this.#records.deleteAbandoned(name);
  }

  async list(shard: number): Promise<SessionRef[]> {
    const { sessions } = await this.#router.call(shard, (dispatch) => dispatch.listMailboxes({ shard }));
    return sessions;
  }

  async #close(session: SessionRef, deadLetterReason: string, dropSubjectQueue: boolean): Promise<void> {
    await this.#router.call(shardOfSession(session.name), (dispatch) =>
      dispatch.closeMailbox({ session: refOf(session), deadLetterReason, dropSubjectQueue }),
    );
  }
}

function mailboxSettings({ options, callback }: Session, defaults: SessionSettings): MailboxSettings {
  const { durable, queue, delivery, retry, refuseAddressed, subjectQueue } = options;
  return {
    durable,
    ...queue,
    paused: delivery.paused,
    oneway: delivery.oneway,
    collectMs: delivery.collectMs,
    plugins: delivery.plugins,
    maxMessagesPerSecond: delivery.maxMessagesPerSecond,
    maxBytesPerSecond: delivery.maxBytesPerSecond,
    retry,
    queueImplementation: options.queueImplementation,
    refuseAddressed,
    noCallback: callback?.none ?? false,
    // A session that keeps the defaults must not undo the limits that another of the user's has set.
    subjectMaxEntries: subjectQueue.maxEntries === defaults.queueMaxEntries ? 0 : subjectQueue.maxEntries,
    subjectMaxBytes: subjectQueue.maxBytes === defaults.queueMaxBytes ? 0 : subjectQueue.maxBytes,
  };
}
