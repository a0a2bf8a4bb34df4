import type { Clock, Log } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { type PeerTlsSettings, peerCertificates } from "../../../lib/tls/settings.ts";
import { type Claim, digestOf } from "../secret.ts";
import { decodeSession, encodeSession, graceOf, isDialled, type Session } from "../session.ts";
import type { Activity, Link, LiveSession, LiveStore, Sweep } from "./live-store.ts";
import { RedisConnection } from "./redis-connection.ts";
import { SESSION_SCRIPTS, STORE_SCRIPTS, USER_SCRIPTS } from "./redis-scripts.ts";

const SCRIPTS = { ...STORE_SCRIPTS, ...USER_SCRIPTS, ...SESSION_SCRIPTS };

const STORE_KEYS = ["state", "deadlines", "served"];

type Argument = string | number | Buffer;

type SessionReply = [Buffer, number, number, 0 | 1, number | null, number | null, number | null];

/** The methods that ioredis makes from the scripts. These variants leave the strings in a reply as bytes. */
type ScriptMethods<Reply> = Record<
  `${keyof typeof SCRIPTS}Buffer`,
  (...keysAndArguments: Argument[]) => Promise<Reply>
>;

export interface RedisStoreSettings extends PeerTlsSettings<"redis"> {
  readonly url: string;
  readonly nodeId: string;
  /** A longer gap between two sweeps is an outage. */
  readonly outageMs: number;
}

/** The live store that replicas share. Each method is one round trip. */
export class RedisStore implements LiveStore {
  readonly #connection: RedisConnection;
  readonly #clock: Clock;
  readonly #prefix: string;
  readonly #outageMs: number;
  #interruptionsHandled = 0;
  #beginningEra: Promise<void> | undefined;

  constructor({ clock, log }: { clock: Clock; log: Log }, settings: RedisStoreSettings) {
    const { url, nodeId, outageMs } = settings;
    this.#connection = new RedisConnection(url, SCRIPTS, log, peerCertificates(settings, "redis", log));
    this.#clock = clock;
    // Encoded, so that no node's prefix begins another's.
    this.#prefix = `blastermq:${encodeURIComponent(nodeId)}:`;
    this.#outageMs = outageMs;
  }

  open(): void {
    this.#connection.open();
  }

  close(): void {
    this.#connection.close();
  }

  async get(name: string): Promise<LiveSession | undefined> {
    const reply = await this.#onSession<SessionReply | null>("getSession", name);
    if (reply === null) return undefined;
    const [record, lastRequestMs, link, held, linkEndMs, linkDueMs, outageEndMs] = reply;
    return {
      session: decodeSession(record),
      lastRequestMs,
      link,
      held: held === 1,
      linkEndMs: linkEndMs ?? undefined,
      linkDueMs: linkDueMs ?? undefined,
      outageEndMs: outageEndMs ?? undefined,
    };
  }

  namesAfter(after: string, limit: number): Promise<string[]> {
    return this.#connection.send((redis) => redis.zrangebylex(this.#key("names"), `(${after}`, "+", "LIMIT", 0, limit));
  }

  async put(session: Session, { lastRequestMs, linkEndMs = 0, linkDueMs = 0 }: Activity): Promise<void> {
    const { name, secret, options } = session;
    const fields = [encodeSession(session), digestOf(secret), options.timeoutMs, graceOf(session)];
    const times = [lastRequestMs, linkEndMs, linkDueMs];
    await this.#onSession("putSession", name, ...fields, ...times, Number(isDialled(session)));
  }

  async remove(name: string): Promise<void> {
    await this.#onSession("removeSession", name);
  }

  async removeIfDue(name: string): Promise<boolean> {
    return (await this.#onSession("removeIfDue", name, this.#clock.now())) === 1;
  }

  async touch({ name, digest }: Claim): Promise<Session | undefined> {
    const record = await this.#onSession<Buffer | null>("touchSession", name, digest, this.#clock.now());
    return record === null ? undefined : decodeSession(record);
  }

  async noteLink({ name, digest }: Claim, { number, endMs, gateway }: Link): Promise<boolean> {
    const holder = gateway === undefined ? [] : [gateway];
    return (await this.#onSession("noteLink", name, digest, number, endMs, ...holder)) === 1;
  }

  async claimUnserved(untilMs: number, limit: number): Promise<string[]> {
    return (await this.#onStore<Buffer[]>("claimUnserved", this.#clock.now(), untilMs, limit)).map(String);
  }

  namesOf(user: string): Promise<string[]> {
    return this.#connection.send((redis) => redis.smembers(this.#key(`user:${user}`)));
  }

  async countOf(user: string): Promise<number | undefined> {
    return (await this.#onUser<number | null>("countOf", user)) ?? undefined;
  }

  async markComplete(user: string): Promise<void> {
    await this.#onUser("markComplete", user);
  }

  async sweep(limit: number): Promise<Sweep> {
    const [era, due] = await this.#onStore<[number, Buffer[]]>("sweep", this.#clock.now(), this.#outageMs, limit);
    this.#connection.noteHealthy();
    return { era, due: due.map(String) };
  }

  nextNumber(): Promise<number> {
    return this.#onStore("nextNumber", this.#clock.now());
  }

  async lock(user: string, token: string, lifetimeMs: number): Promise<boolean> {
    return (await this.#onUser("lock", user, token, lifetimeMs)) === 1;
  }

  async extendLock(user: string, token: string, lifetimeMs: number): Promise<boolean> {
    return (await this.#onUser("extendLock", user, token, lifetimeMs)) === 1;
  }

  async unlock(user: string, token: string): Promise<void> {
    await this.#onUser("unlock", user, token);
  }

  #onStore<Reply>(script: keyof typeof STORE_SCRIPTS, ...values: Argument[]): Promise<Reply> {
    return this.#run(script, STORE_KEYS, values);
  }

  #onUser<Reply>(script: keyof typeof USER_SCRIPTS, user: string, ...values: Argument[]): Promise<Reply> {
    return this.#run(script, ["state", `user:${user}`, `complete:${user}`, `lock:${user}`], values);
  }

  #onSession<Reply>(script: keyof typeof SESSION_SCRIPTS, name: string, ...values: Argument[]): Promise<Reply> {
    const user = userOf(name);
    const keys = [...STORE_KEYS, "names", `session:${name}`, `user:${user}`, `complete:${user}`];
    return this.#run(script, keys, [name, ...values]);
  }

  async #run<Reply>(script: keyof typeof SCRIPTS, keys: string[], values: Argument[]): Promise<Reply> {
    // Another server may be answering now, or the same one from an old snapshot.
    while (this.#interruptionsHandled < this.#connection.interruptions) {
      this.#beginningEra ??= this.#beginEra().finally(() => {
        this.#beginningEra = undefined;
      });
      await this.#beginningEra;
    }
    return this.#send(script, keys, values);
  }

  async #beginEra(): Promise<void> {
    const { interruptions } = this.#connection;
    await this.#send("beginEra", STORE_KEYS, [this.#clock.now()]);
    this.#interruptionsHandled = interruptions;
  }

  #send<Reply>(script: keyof typeof SCRIPTS, keys: string[], values: Argument[]): Promise<Reply> {
    return this.#connection.send((redis) =>
      (redis as unknown as ScriptMethods<Reply>)[`${script}Buffer`](...keys.map((key) => this.#key(key)), ...values),
    );
  }

  #key(suffix: string): string {
    return this.#prefix + suffix;
  }
}
