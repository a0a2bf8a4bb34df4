import { asBrokerError } from "../../lib/errors/broker-error.ts";
import type { SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import { shardOfSession } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import type { Records } from "./records.ts";
import { refOf, type Session } from "./session.ts";
import type { UserLock } from "./user-locks.ts";

const LINK_LOST = "the session's link stayed down for longer than its link grace";

/** The sessions' queues, which dispatch holds. */
export class Mailboxes {
  readonly #router: ShardRouter;
  readonly #records: Records;

  constructor(router: ShardRouter, records: Records) {
    this.#router = router;
    this.#records = records;
  }

  /** Discards the mailbox of any other incarnation. */
  async open(lock: UserLock, session: Session): Promise<void> {
    const { durable, queue } = session.options;
    const lockFailure = await this.#router.call(shardOfSession(session.name), async (dispatch) => {
      // Handed past the router, which would take it for a takeover and try again.
      const failure = await lock.confirm().catch(asBrokerError);
      if (!failure) await dispatch.openMailbox({ session: refOf(session), settings: { durable, ...queue } });
      return failure;
    });
    if (lockFailure) throw lockFailure;
  }

  discard(session: SessionRef): Promise<void> {
    return this.#close(session, "");
  }

  /** If a session of this name was abandoned, turns its queue into dead letters. */
  async closeAbandoned(name: string): Promise<void> {
    const abandoned = await this.#records.getAbandoned(name);
    if (abandoned === undefined) return;
    await this.#close(abandoned, LINK_LOST);
    await this.#records.deleteAbandoned(name);
  }

  async list(shard: number): Promise<SessionRef[]> {
    const { sessions } = await this.#router.call(shard, (dispatch) => dispatch.listMailboxes({ shard }));
    return sessions;
  }

  async #close(session: SessionRef, deadLetterReason: string): Promise<void> {
    await this.#router.call(shardOfSession(session.name), (dispatch) =>
      dispatch.closeMailbox({ session: refOf(session), deadLetterReason }),
    );
  }
}
