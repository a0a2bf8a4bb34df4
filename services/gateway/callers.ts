import { Alarm } from "../../lib/async/alarm.ts";
import { BrokerError, hasCode, required, sessionEnded } from "../../lib/errors/broker-error.ts";
import type { Callback, LogoutRequest, Rights, SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { SessionOptions } from "../../lib/generated/blastermq/v1/session.js";
import { allowTheSame, assertAllowed } from "../../lib/security/rights.ts";
import type { SessionPort } from "../../lib/service/service.ts";

const MAX_REFRESH_INTERVAL_MS = 1_000;
/** The session service judges a token's end by its own clock, which may be behind ours. */
const MIN_TOKEN_WAIT_MS = 200;

/** A client whose secret has been checked. */
export interface Caller {
  readonly secret: string;
  readonly session: SessionRef;
  /** With every field set. */
  readonly options: SessionOptions;
  /** Absent for a native client. */
  readonly callback: Callback | undefined;
  readonly rights: Rights;
}

/** A caller that stays for many requests. */
export interface Stay {
  /** Counts as a request for the session's timeout. */
  touch(): void;
  leave(): void;
}

/** Checks secrets, and tells long-lived streams when their session ends. */
export class Callers {
  readonly #sessions: SessionPort;

  readonly #watchers = new Map<string, Set<() => void>>();

  constructor(sessions: SessionPort) {
    this.#sessions = sessions;
  }

  async authorize(secret: string): Promise<Caller> {
    const { session, options, callback, rights } = await this.#sessions.authorize({ secret });
    return {
      secret,
      session: required(session, "session"),
      options: required(options, "options"),
      callback,
      rights: required(rights, "rights"),
    };
  }

  async disconnect(
    { secret, session, rights }: Caller,
    how: Pick<LogoutRequest, "clearSessions" | "keepSubjectQueue">,
  ): Promise<void> {
    assertAllowed(rights, "disconnect");
    await this.#sessions.logout({ ...how, secret, deadLetterReason: "" });
    this.ended(session);
  }

  /** The session service is kept off the data path: it hears of a stream's requests only now and then, afterwards. */
  stay({ secret, session, options, rights }: Caller, onEnded: (reason: BrokerError) => void): Stay {
    const { timeoutMs = 0 } = options;
    const intervalMs = timeoutMs === 0 ? MAX_REFRESH_INTERVAL_MS : Math.min(MAX_REFRESH_INTERVAL_MS, timeoutMs / 4);
    const unwatch = this.watch(session, () => onEnded(sessionEnded()));
    const unfollow = this.followToken({ secret, session, rights });
    let left = false;
    let pause: NodeJS.Timeout | undefined;
    let touched = false;
    const refresh = (): void => {
      pause = touched ? setTimeout(refresh, intervalMs).unref() : undefined;
      if (!touched) return;
      touched = false;
      this.authorize(secret).then(
        (now) => left || allowTheSame(now.rights, rights) || onEnded(rightsChanged()),
        (error) => hasCode(error, "user.security.authentication.accessDenied") && this.ended(session),
      );
    };
    return {
      touch() {
        touched = true;
        if (pause === undefined) refresh();
      },
      leave() {
        left = true;
        unwatch();
        unfollow();
      },
    };
  }

  /** Ends the session's streams when its token runs out without having been renewed. Returns the way to stop that. */
  followToken({ secret, session, rights }: Pick<Caller, "secret" | "session" | "rights">): () => void {
    if (rights.expiresMs === undefined) return () => {};
    let following = true;
    const awaitEnd = ({ expiresMs = Infinity }: Rights): void =>
      alarm.setWithin(Math.max(expiresMs - Date.now(), MIN_TOKEN_WAIT_MS));
    const alarm = new Alarm(() => {
      this.authorize(secret).then(
        (now) => following && awaitEnd(now.rights),
        () => following && this.ended(session),
      );
    });
    awaitEnd(rights);
    return () => {
      following = false;
      alarm.stop();
    };
  }

  /** Returns the function that stops watching. */
  watch(session: SessionRef, onEnded: () => void): () => void {
    const key = keyOf(session);
    const watchers = this.#watchers.get(key) ?? new Set();
    this.#watchers.set(key, watchers.add(onEnded));
    return () => {
      if (watchers.delete(onEnded) && watchers.size === 0) this.#watchers.delete(key);
    };
  }

  ended(session: SessionRef): void {
    for (const onEnded of this.#watchers.get(keyOf(session)) ?? []) onEnded();
  }
}

function keyOf({ name, incarnation }: SessionRef): string {
  return `${name}\n${incarnation}`;
}

/** Retryable, as a stream that is opened anew has the new ones. */
function rightsChanged(): BrokerError {
  return new BrokerError("resource.temporaryUnavailable", "the session's rights have changed; open the stream again");
}
