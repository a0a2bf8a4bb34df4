import { deferred } from "../../../lib/async/deferred.ts";
import { pause, retry } from "../../../lib/async/retry.ts";
import { asBrokerError, BrokerError, hasCode, messageOf } from "../../../lib/errors/broker-error.ts";
import { type DeepPartial, SessionOptions } from "../../../lib/generated/blastermq/v1/session.js";
import type { Log } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import type { Recipient } from "../callbacks/server.ts";
import type { Verbs } from "../verbs.ts";
import { Courier, type Setback } from "./courier.ts";
import type { CallbackLine } from "./line.ts";
import { graceAfterDrop, PING_TIMEOUT_MS } from "./link-grace.ts";

const RELINK_PAUSE_MS = 1_000;

export interface CallbackParts {
  readonly verbs: Verbs;
  readonly log: Log;
  readonly nodeId: string;
}

/** xmlBlaster's ALIVE, in which the session's link is open, and its POLLING. */
export type CallbackState = "alive" | "polling";

type Next = CallbackState | "over";

/** One login's callback, for as long as this gateway serves it. */
export class ServedCallback {
  readonly line: CallbackLine;
  readonly #parts: CallbackParts;
  readonly #recipient: Recipient;
  /** Fires when this gateway has nothing more to do for the session. */
  readonly #dismissal = new AbortController();
  /** Fires then too, and when the line has dropped. */
  readonly #ending = new AbortController();
  readonly #settled = deferred();
  readonly #updatesAllowed = deferred();
  /** Failed calls since the client last answered. */
  #failures = 0;
  #lastFailure: unknown;

  constructor(parts: CallbackParts, recipient: Recipient, line: CallbackLine) {
    this.#parts = parts;
    this.#recipient = recipient;
    this.line = line;
  }

  /** Resolves once the link is open, or the first attempt at that is over. */
  get settled(): Promise<void> {
    return this.#settled.promise;
  }

  allowUpdates(): void {
    this.#updatesAllowed.resolve();
  }

  /** Closes the link, and leaves the session as it is. */
  dismiss(): void {
    this.#dismissal.abort();
    this.#ending.abort();
  }

  /** Never fails. */
  async run(first: CallbackState): Promise<void> {
    const { verbs, log } = this.#parts;
    const { session } = this.#recipient;
    const unwatch = verbs.callers.watch(session, () => this.dismiss());
    const onDrop = (): void => this.#ending.abort();
    this.line.closed.addEventListener("abort", onDrop);
    if (this.line.closed.aborted) onDrop();
    // A callback that is taken over has not failed yet, and its client may be restarting along with the broker.
    if (first === "polling") this.#failures = -1;
    try {
      let state: Next = first;
      while (state !== "over" && !this.#ending.signal.aborted) {
        state = await (state === "alive" ? this.#deliver() : this.#poll());
      }
      if (state !== "over" && !this.#dismissal.signal.aborted) await this.#afterDrop();
    } catch (error) {
      const expected = this.#dismissal.signal.aborted || hasCode(error, "user.security.authentication.accessDenied");
      if (!expected) log.warn({ session: session.name }, `gave up the session's callback: ${messageOf(error)}`);
    }
    this.line.closed.removeEventListener("abort", onDrop);
    unwatch();
    this.#settled.resolve();
  }

  async #deliver(): Promise<Next> {
    try {
      const setback = await this.#holdLink();
      if (setback?.kind === "failure") return this.#failed(setback.error);
      if (setback === undefined) return "alive";
    } catch (error) {
      if (hasCode(error, "user.connect.superseded")) return "over";
      this.#settled.resolve();
      this.#parts.log.debug({ session: this.#recipient.session.name }, `the link broke: ${messageOf(error)}`);
      await pause(RELINK_PAUSE_MS, this.#ending.signal);
    }
    return this.#ending.signal.aborted || (await this.#isCurrent()) ? "alive" : "over";
  }

  /** Delivers until there is a setback or this is ending. The link is closed when it returns. */
  async #holdLink(): Promise<Setback | undefined> {
    const { verbs, nodeId } = this.#parts;
    const { secret, callback } = this.#recipient;
    const interruption = deferred<Setback | undefined>();
    const courier = new Courier({
      line: this.line,
      callbackSecret: callback.secret,
      nodeId,
      onOpen: () => this.#settled.resolve(),
      onAnswer: () => this.#answered(),
      onSetback: interruption.resolve,
    });
    const { link, options, finished } = await verbs.links.open(secret, courier);
    const linked = new AbortController();
    const onEnding = (): void => interruption.resolve(undefined);
    this.#ending.signal.addEventListener("abort", onEnding, { signal: linked.signal });
    if (this.#ending.signal.aborted) onEnding();
    void this.#updatesAllowed.promise.then(async () => {
      if (linked.signal.aborted) return;
      courier.start(link, options.delivery);
      await this.#keepPinging(linked.signal).catch((error) => {
        interruption.resolve({ kind: "failure", error: asBrokerError(error) });
      });
    });
    try {
      const setback = await Promise.race([interruption.promise, finished.then(() => undefined)]);
      // Before the link closes, which puts the update back at the front of the queue.
      if (setback?.kind === "holdback") await this.#amend({ delivery: { paused: true } });
      return setback;
    } finally {
      linked.abort();
      courier.halt();
      link.leave();
      await finished;
    }
  }

  async #keepPinging(linked: AbortSignal): Promise<void> {
    const { pingIntervalMs } = this.#recipient.callback;
    while (pingIntervalMs > 0) {
      await pause(pingIntervalMs, linked);
      if (linked.aborted) return;
      await this.#ping();
      this.#answered();
    }
  }

  /** One retry. A ping that is answered leaves the count as it is, or an update that always fails would never end. */
  async #poll(): Promise<Next> {
    const { retries, delayMs } = this.#recipient.callback;
    if (retries >= 0 && this.#failures > retries) return this.#endSession();
    if (this.#failures >= 0) await pause(delayMs, this.#ending.signal);
    if (this.#ending.signal.aborted) return "polling";
    try {
      await this.#ping();
    } catch (error) {
      return this.#failed(error);
    }
    this.#failures = Math.max(0, this.#failures);
    return (await this.#isCurrent()) ? "alive" : "over";
  }

  async #ping(): Promise<void> {
    const silence = deferred<never>();
    const giveUp = (): void => silence.reject(new BrokerError("communication.timeout", "a ping was not answered"));
    const timer = setTimeout(giveUp, PING_TIMEOUT_MS);
    this.#ending.signal.addEventListener("abort", giveUp);
    try {
      await Promise.race([this.line.ping(), silence.promise]);
    } finally {
      clearTimeout(timer);
      this.#ending.signal.removeEventListener("abort", giveUp);
    }
  }

  #answered(): void {
    this.#failures = 0;
  }

  #failed(error: unknown): Next {
    this.#failures++;
    this.#lastFailure = error;
    return "polling";
  }

  async #endSession(): Promise<Next> {
    const { verbs, log } = this.#parts;
    const { secret, session } = this.#recipient;
    // Another gateway may have got through, or be the one that the client now polls.
    const { sessions } = await this.#insist(() =>
      verbs.sessions.listSessions({ user: userOf(session.name), after: "" }),
    );
    if (sessions.some((other) => other.session?.name === session.name && other.linked)) return "over";
    if (!(await this.#isCurrent()) || this.#dismissal.signal.aborted) return "over";
    const deadLetterReason = `the callback has failed: ${messageOf(this.#lastFailure)}`;
    log.info({ session: session.name }, `ending the session, as ${deadLetterReason}`);
    await this.#insist(() =>
      verbs.sessions.logout({ secret, deadLetterReason, clearSessions: false, keepSubjectQueue: true }),
    );
    verbs.callers.ended(session);
    return "over";
  }

  /** Only the client can bring this line back, by a login at any gateway. The session service keeps the time. */
  async #afterDrop(): Promise<void> {
    const linkGraceMs = graceAfterDrop(this.#recipient.callback);
    this.#lastFailure = "its connection has dropped";
    if (linkGraceMs === 0) await this.#endSession();
    else if (await this.#isCurrent()) await this.#amend({ linkGraceMs });
  }

  /** Whether no later login has replaced the callback. */
  async #isCurrent(): Promise<boolean> {
    const { secret, callback } = this.#recipient;
    const caller = await this.#insist(() => this.#parts.verbs.callers.authorize(secret));
    return caller.callback?.loginId === callback.loginId;
  }

  async #amend(changes: DeepPartial<SessionOptions>): Promise<void> {
    const session = { $case: "secret", value: this.#recipient.secret } as const;
    await this.#insist(() => this.#parts.verbs.sessions.amend({ session, options: SessionOptions.create(changes) }));
  }

  #insist<T>(call: () => Promise<T>): Promise<T> {
    return retry(call, { signal: this.#dismissal.signal });
  }
}
