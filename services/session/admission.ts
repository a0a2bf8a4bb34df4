import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { BrokerError, sessionEnded } from "../../lib/errors/broker-error.ts";
import type { Callback, LoginResponse, Rights, SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { SessionOptions } from "../../lib/generated/blastermq/v1/session.js";
import { limitOf } from "../../lib/security/limits.ts";
import { ALL_RIGHTS, allowTheSame } from "../../lib/security/rights.ts";
import { isWebhook } from "../../lib/sessions/callback.ts";
import { canonicalName, parseSessionName, userOf } from "../../lib/sessions/session-name.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import { withinCeilings } from "./ceilings.ts";
import { forfeitSubscriptions } from "./forfeits.ts";
import { inGroups } from "./in-groups.ts";
import type { Lifecycle, LifecycleParts } from "./lifecycle.ts";
import type { Activity } from "./live/live-store.ts";
import { checkDurable, checkMaxSessions, type Login } from "./login-request.ts";
import { checkOptions, optionsInForce, withDefaultLink } from "./options.ts";
import { newSecret, proves } from "./secret.ts";
import { refOf, type Session } from "./session.ts";
import type { SessionSettings } from "./settings.ts";
import type { UserLock } from "./user-locks.ts";

/** The time that a client has from its login to its link, even with no link grace. */
const MAX_LINK_DUE_MS = 5000;

/** A session's activity only moves forward, so this leaves it as it is. */
const noActivity = (): Activity => ({ lastRequestMs: 0 });

export interface AdmissionParts extends LifecycleParts {
  readonly lifecycle: Lifecycle;
  readonly router: ShardRouter;
}

/** Opens, resumes and changes sessions, in the order of steps that `Lifecycle` describes. */
export class Admission {
  readonly #parts: AdmissionParts;
  readonly #settings: SessionSettings;

  constructor(parts: AdmissionParts, settings: SessionSettings) {
    this.#parts = parts;
    this.#settings = settings;
  }

  /** `rights` is undefined if no password was checked. */
  login(asked: Login, rights: Rights | undefined): Promise<LoginResponse> {
    const login = { ...asked, options: withinCeilings(asked.options, this.#settings) };
    return this.#parts.locks.hold(login.user, async (lock) => {
      const earlier = await this.#findEarlier(lock, login);
      if (login.clearSessions) await this.#parts.lifecycle.clear(lock, earlier?.name);
      const session = await (earlier ? this.#resume(lock, login, rights, earlier) : this.#open(lock, login, rights));
      const { name, secret, options } = session;
      return { secret, session: { name, options }, resumed: earlier !== undefined };
    });
  }

  /** Undefined if no session has this name, or if it is not the incarnation that is meant. */
  async amend(meant: { name: string; incarnation?: string }, asked: SessionOptions): Promise<Session | undefined> {
    const { name, incarnation } = meant;
    checkOptions(asked);
    checkDurable(asked, parseSessionName(name));
    return this.#parts.locks.hold(userOf(name), async (lock) => {
      const earlier = await this.#parts.directory.find(lock, name);
      if (earlier === undefined || (incarnation !== undefined && incarnation !== earlier.incarnation)) return undefined;
      const session = { ...earlier, options: optionsInForce(asked, earlier.options, this.#settings) };
      await this.#establish(lock, session, earlier, noActivity);
      return session;
    });
  }

  /** Gives a session new rights. */
  entitle({ name, incarnation }: SessionRef, rights: Rights | undefined): Promise<void> {
    return this.#parts.locks.hold(userOf(name), async (lock) => {
      const earlier = await this.#parts.directory.find(lock, name);
      if (earlier?.incarnation !== incarnation) throw sessionEnded();
      await this.#forfeit(earlier, rights);
      await this.#save(lock, { ...earlier, rights }, earlier, noActivity);
    });
  }

  async limit(user: string, maxSessions: number): Promise<void> {
    checkMaxSessions(maxSessions);
    const count = await this.#parts.locks.hold(user, (lock) => this.#spreadLimit(lock, maxSessions));
    if (count === 0) throw new BrokerError("user.illegalArgument", `the user ${user} has no session`);
  }

  async #findEarlier(lock: UserLock, { name, claim, options }: Login): Promise<Session | undefined> {
    const sought = name ?? claim?.name;
    const session = sought === undefined ? undefined : await this.#parts.directory.find(lock, sought);
    if (session === undefined || (claim !== undefined && proves(claim, session))) return session;
    if (name === undefined) return undefined;
    if (!session.options.sameClientOnly && !options.sameClientOnly) return session;
    throw new BrokerError(
      "user.configuration.identicalClient",
      `the session ${name} exists, and only the client that holds its secret may resume it`,
    );
  }

  async #open(lock: UserLock, login: Login, rights: Rights | undefined): Promise<Session> {
    const { directory, store, mailboxes, announcer, clock, log } = this.#parts;
    const standing = await directory.standingOf(lock);
    const maxSessions = login.maxSessions ?? (standing.maxSessions || this.#settings.maxSessions);
    const ceiling = limitOf(this.#settings, "maxSessionsPerUser");
    if (standing.count >= ceiling) throw atCeiling(login.user, ceiling);
    if (standing.count >= maxSessions) throw tooManySessions(login.user, standing.count, maxSessions);
    if (standing.count > 0 && standing.maxSessions !== maxSessions) await this.#spreadLimit(lock, maxSessions);
    if (login.name !== undefined) await mailboxes.closeAbandoned(login.name);
    const name = login.name ?? canonicalName({ user: login.user, number: -(await store.nextNumber()) });
    const session: Session = {
      name,
      incarnation: randomUUID(),
      secret: newSecret(name),
      options: optionsInForce(login.options, undefined, this.#settings),
      loginTimeMs: clock.now(),
      callback: login.callback,
      rights,
      maxSessions,
    };
    await this.#establish(lock, session, undefined, this.#loginActivity);
    log.debug({ session: name, durable: session.options.durable }, "session opened");
    await announcer.loggedIn(name);
    return session;
  }

  async #resume(lock: UserLock, login: Login, rights: Rights | undefined, earlier: Session): Promise<Session> {
    const { callback } = login;
    const sameProtocol = isNative(callback) === isNative(earlier.callback);
    const before = sameProtocol ? earlier.options : withDefaultLink(earlier.options, this.#settings);
    const options = optionsInForce(login.options, before, this.#settings);
    const session = { ...earlier, options, callback, rights };
    await this.#forfeit(earlier, rights);
    await this.#establish(lock, session, earlier, this.#loginActivity);
    return session;
  }

  /** Comes before the new rights are saved, so that a failure leaves it to be done again. */
  async #forfeit(earlier: Session, rights: Rights = ALL_RIGHTS): Promise<void> {
    if (allowTheSame(earlier.rights ?? ALL_RIGHTS, rights)) return;
    const { router, log } = this.#parts;
    const ids = await forfeitSubscriptions(router, refOf(earlier), rights);
    if (ids.length > 0)
      log.info({ session: earlier.name, ids }, "ended subscriptions that the user may no longer have");
  }

  /** Writes the limit into each of the user's sessions, and returns how many there are. */
  async #spreadLimit(lock: UserLock, maxSessions: number): Promise<number> {
    const sessions = await this.#parts.directory.sessionsOf(lock);
    await inGroups(sessions, (earlier) => this.#save(lock, { ...earlier, maxSessions }, earlier, noActivity));
    return sessions.length;
  }

  async #establish(
    lock: UserLock,
    session: Session,
    earlier: Session | undefined,
    activity: () => Activity,
  ): Promise<void> {
    const { mailboxes, records } = this.#parts;
    try {
      const unsaved = session.options.durable && earlier === undefined;
      const deferred = (await mailboxes.open(lock, session, { unsaved })) === "deferred";
      if (deferred) {
        await records.put(lock, session);
        await mailboxes.open(lock, session, { unsaved: false });
      }
      await this.#save(lock, session, deferred ? session : earlier, activity);
    } catch (error) {
      this.#parts.requestRepair();
      throw error;
    }
  }

  async #save(lock: UserLock, session: Session, earlier: Session | undefined, activity: () => Activity): Promise<void> {
    const { records, store } = this.#parts;
    if (session.options.durable && !isDeepStrictEqual(session, earlier)) await records.put(lock, session);
    await lock.confirm();
    await store.put(session, activity());
  }

  readonly #loginActivity = (): Activity => {
    const now = this.#parts.clock.now();
    return { lastRequestMs: now, linkDueMs: now + Math.min(MAX_LINK_DUE_MS, this.#settings.linkRenewalMs) };
  };
}

function tooManySessions(user: string, count: number, maxSessions: number): BrokerError {
  return new BrokerError(
    "user.configuration.maxSession",
    `${user} has ${count} sessions and may have ${maxSessions}; end one, raise maxSessions or connect with clearSessions`,
  );
}

function atCeiling(user: string, ceiling: number): BrokerError {
  return new BrokerError(
    "user.configuration.maxSession",
    `${user} has ${ceiling} sessions, the most that --max-sessions-per-user allows; end one or connect with clearSessions`,
  );
}

function isNative(callback: Callback | undefined): boolean {
  return callback === undefined || isWebhook(callback);
}
