import { deferred } from "../../async/deferred.ts";
import { asBrokerError, BrokerError, hasCode, isRetryable } from "../../errors/broker-error.ts";
import type { ConnectRequest } from "../../generated/blastermq/v1/broker.js";
import type { SessionOptions } from "../../generated/blastermq/v1/session.js";
import { MAX_DELAY_MS } from "./checks.ts";
import { isSessionEnd, Link, type Login } from "./link.ts";
import type { ClientSettings, ClientState } from "./options.ts";
import { fetchToken, keepTokenFresh } from "./tokens.ts";
import type { Transport } from "./transport.ts";

export interface ConnectionPorts {
  readonly transport: Transport;
  /** Waits after so many failures in a row, but no longer than until the signal fires. */
  backOff(failures: number, signal: AbortSignal): Promise<void>;
}

export type ConnectionSettings = Pick<
  ClientSettings,
  "login" | "tokenSource" | "refreshSession" | "startOffline" | "requestTimeoutMs"
>;

export interface ConnectionListener {
  /** Makes a link that has just logged in ready for use. */
  prepare(link: Link): Promise<void>;
  online(link: Link): void;
  changed(state: ClientState): void;
  /** No further link will come. The listener is to close the client. */
  failed(error: BrokerError): void;
}

/** A link that breaks sooner counts as one more failure, so that a broker in trouble is not hammered. */
const STABLE_AFTER_MS = 5000;

export function clientClosed(): BrokerError {
  return new BrokerError("user.notConnected", "the client is closed");
}

/** Whether trying again would do harm or no good. */
function isFinal(error: BrokerError, loggedIn: boolean, { tokenSource }: ConnectionSettings): boolean {
  // From a connect this code refuses the credentials. Later on it says that the session has ended.
  // A function's next token may be a better one.
  if (isSessionEnd(error)) return !loggedIn && tokenSource === undefined;
  // The user's other sessions may end, and one of them may be our own, from a connect whose answer was lost.
  if (hasCode(error, "user.configuration.maxSession")) return false;
  return error.code.startsWith("user.");
}

/** Keeps a link to the broker: when one breaks, it opens the next and resumes the session. */
export class Connection {
  readonly #ports: ConnectionPorts;
  readonly #settings: ConnectionSettings;
  readonly #listener: ConnectionListener;
  readonly #stopping = new AbortController();
  #state: ClientState = { kind: "connecting" };
  #changed = deferred();
  #latest: Link | undefined;
  #login: Login | undefined;
  #request: ConnectRequest;
  #refresher: ReturnType<typeof setInterval> | undefined;

  constructor(ports: ConnectionPorts, settings: ConnectionSettings, listener: ConnectionListener) {
    this.#ports = ports;
    this.#settings = settings;
    this.#listener = listener;
    this.#request = settings.login;
  }

  get state(): ClientState {
    return this.#state;
  }

  /** The latest, which outlives its link. */
  get login(): Login | undefined {
    return this.#login;
  }

  /** Undefined unless online. */
  get link(): Link | undefined {
    return this.#state.kind === "online" && this.#latest?.intact ? this.#latest : undefined;
  }

  /** The link, for a call that does not wait for one. */
  requireLink(): Link {
    const { link, state } = this;
    if (link !== undefined) return link;
    if (state.kind === "closed") throw state.error ?? clientClosed();
    const reason = state.kind === "offline" ? `: ${state.error.message}` : "";
    throw new BrokerError("communication.noConnection", `the client is offline${reason}`);
  }

  async nextLink(): Promise<Link> {
    while (this.link === undefined && this.#state.kind !== "closed") await this.#changed.promise;
    return this.requireLink();
  }

  /** Repeats a request that is safe to repeat, across any outage, until it succeeds on a link that is still up. */
  async insist<T>(request: (link: Link) => Promise<T>, signal?: AbortSignal): Promise<T> {
    for (let failures = 1; ; failures++) {
      const link = await this.nextLink();
      signal?.throwIfAborted();
      try {
        const result = await request(link);
        if (link.intact) return result;
      } catch (error) {
        if (!link.intact) continue;
        if (!isRetryable(error) || this.#stopping.signal.aborted) throw error;
        await this.#ports.backOff(failures, this.#stopping.signal);
      }
    }
  }

  /** Later logins ask for the same, or they would undo the change. `combine` gives what they are to ask for. */
  async changeSession(
    change: SessionOptions,
    combine: (asked: SessionOptions | undefined, change: SessionOptions) => SessionOptions,
  ): Promise<void> {
    await this.insist(async (link) => {
      await link.changeSession(change);
      this.#request = { ...this.#request, options: combine(this.#request.options, change) };
      if (link.intact && change.timeoutMs !== undefined) this.#keepRefreshing(link);
    });
  }

  start(): void {
    void this.#run();
  }

  /** Leaves the present link as it is, but opens no other. */
  stopReconnecting(): void {
    this.#stopping.abort();
    if (this.link === undefined) this.#latest?.break(clientClosed());
  }

  close(error?: BrokerError): void {
    this.#stopping.abort();
    this.#latest?.break(error ?? clientClosed());
    this.#enter(error === undefined ? { kind: "closed" } : { kind: "closed", error });
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    for (let failures = 1; !signal.aborted; failures++) {
      const link = new Link(this.#ports.transport, this.#settings.requestTimeoutMs);
      this.#latest = link;
      await this.#bringUp(link).catch((error) => link.break(asBrokerError(error)));
      const upSince = performance.now();
      const error = await link.broken;
      clearInterval(this.#refresher);
      if (signal.aborted) return;
      const mustSucceed = this.#state.kind === "connecting" && !this.#settings.startOffline;
      if (mustSucceed || isFinal(error, link.loggedIn, this.#settings)) return this.#listener.failed(error);
      if (this.#state.kind !== "offline") this.#enter({ kind: "offline", error });
      if (performance.now() - upSince > STABLE_AFTER_MS) failures = 1;
      await this.#ports.backOff(failures, signal);
    }
  }

  async #bringUp(link: Link): Promise<void> {
    const earlier = this.#login;
    const { tokenSource } = this.#settings;
    const token = tokenSource && { password: await fetchToken(tokenSource, link) };
    const request = { ...this.#request, ...token };
    const login = await link.logIn(
      earlier === undefined ? request : { ...request, clearSessions: false, resumeSecret: earlier.secret },
    );
    this.#login = login;
    if (tokenSource !== undefined) keepTokenFresh(tokenSource, link);
    await this.#listener.prepare(link);
    if (!link.intact) return;
    this.#keepRefreshing(link);
    this.#enter({ kind: "online", session: login.session, resumed: login.resumed });
    this.#listener.online(link);
  }

  /** Three times per timeout, so that one failure does no harm. */
  #keepRefreshing(link: Link): void {
    clearInterval(this.#refresher);
    const { timeoutMs } = link.login.options;
    if (!this.#settings.refreshSession || !timeoutMs) return;
    const refresh = (): void => void link.call("refreshSession", {}).catch(() => {});
    this.#refresher = setInterval(refresh, Math.min(timeoutMs / 3, MAX_DELAY_MS));
  }

  #enter(state: ClientState): void {
    this.#state = state;
    this.#changed.resolve();
    this.#changed = deferred();
    this.#listener.changed(state);
  }
}
