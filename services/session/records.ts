import { AbandonedSession } from "../../lib/generated/blastermq/internal/v1/session.js";
import { WriteRequest } from "../../lib/generated/blastermq/internal/v1/storage.js";
import { encode } from "../../lib/rpc/port.ts";
import type { StoragePort } from "../../lib/service/service.ts";
import { numberOf } from "../../lib/sessions/session-name.ts";
import { shardOfSession } from "../../lib/shards/shard.ts";
import { decodeSession, encodeSession, type Session } from "./session.ts";
import type { UserLock } from "./user-locks.ts";

/** A durable session: a SessionRecord under its name. */
const SESSION = "session";

/** An AbandonedSession under its name. */
const ABANDONED = "abandoned-session";

/** Clears away the record that a crash leaves when the mailbox has already been closed. */
const ABANDONED_LIFETIME_MS = 30 * 86_400_000;

/** What the session service keeps in Postgres. */
export class Records {
  readonly #storage: StoragePort;

  constructor(storage: StoragePort) {
    this.#storage = storage;
  }

  async get(name: string): Promise<Session | undefined> {
    // A session whose number the broker chose is never durable.
    if (numberOf(name) < 0) return undefined;
    const value = await this.#read(SESSION, name);
    return value && decodeSession(value);
  }

  /** Those of these that are durable, by name. */
  async getAll(names: readonly string[]): Promise<Map<string, Session>> {
    const keys = names.filter((name) => numberOf(name) > 0);
    const { records = [] } = keys.length === 0 ? {} : await this.#storage.getRecords({ kind: SESSION, keys });
    return new Map(records.map(({ key, value }) => [key, decodeSession(value)]));
  }

  /** The durable sessions of one user, or of all. */
  async *list(user?: string): AsyncIterable<Session> {
    const prefix = user === undefined ? "" : `${user}/`;
    for (let after: string | undefined = ""; after !== undefined; ) {
      const { records, more } = await this.#storage.listRecords({ kind: SESSION, prefix, shards: [], after });
      for (const { value } of records) yield decodeSession(value);
      after = more ? records.at(-1)?.key : undefined;
    }
  }

  /** The first durable sessions after a name. They are decoded on demand, as some callers need only the names. */
  async page(prefix: string, after: string): Promise<{ sessions: Map<string, () => Session>; more: boolean }> {
    const { records, more } = await this.#storage.listRecords({ kind: SESSION, prefix, shards: [], after });
    return { sessions: new Map(records.map(({ key, value }) => [key, () => decodeSession(value)])), more };
  }

  async put(lock: UserLock, session: Session): Promise<void> {
    const { name } = session;
    await this.#change(lock, name, {
      records: [
        { kind: SESSION, key: name, shard: shardOfSession(name), value: encodeSession(session), lifetimeMs: 0 },
      ],
    });
  }

  async delete(lock: UserLock, name: string): Promise<void> {
    await this.#change(lock, name, { deletedRecords: [{ kind: SESSION, key: name }] });
  }

  /** Deletes the session and notes, in the same commit, that its queue must become dead letters. */
  async abandon(lock: UserLock, session: AbandonedSession): Promise<void> {
    const { name } = session;
    const value = encode(AbandonedSession, session);
    await this.#change(lock, name, {
      records: [{ kind: ABANDONED, key: name, shard: shardOfSession(name), value, lifetimeMs: ABANDONED_LIFETIME_MS }],
      deletedRecords: [{ kind: SESSION, key: name }],
    });
  }

  async getAbandoned(name: string): Promise<AbandonedSession | undefined> {
    const value = await this.#read(ABANDONED, name);
    return value && AbandonedSession.decode(value);
  }

  async deleteAbandoned(name: string): Promise<void> {
    await this.#write({ lazy: true, deletedRecords: [{ kind: ABANDONED, key: name }] });
  }

  async #read(kind: string, key: string): Promise<Uint8Array | undefined> {
    const { records } = await this.#storage.getRecords({ kind, keys: [key] });
    return records[0]?.value;
  }

  /** The write may be on its way for longer than the lock lasts, and must not undo what the next holder has done. */
  async #change(lock: UserLock, name: string, changes: Partial<WriteRequest>): Promise<void> {
    const value = await this.#read(SESSION, name);
    await lock.confirm();
    await this.#write({ ...changes, premise: { kind: SESSION, key: name, value } });
  }

  async #write(changes: Partial<WriteRequest>): Promise<void> {
    await this.#storage.write({ ...WriteRequest.create(), ...changes });
  }
}
