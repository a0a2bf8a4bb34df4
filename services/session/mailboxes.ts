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

  /** Discards the mailbox of any other incarnation. */
  async open(lock: UserLock, session: Session): Promise<void> {
    const settings = mailboxSettings(session, this.#settings);
    const lockFailure = await this.#router.call(shardOfSession(session.name), async (dispatch) => {
      // Handed past the router, which would take it for a takeover and try again.
      const failure = await lock.confirm().catch(asBrokerError);
      if (!failure) await dispatch.openMailbox({ session: refOf(session), settings });
      return failure;
    });
    if (lockFailure) throw lockFailure;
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
