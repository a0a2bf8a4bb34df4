import type { Rules } from "../../dispatch/plan.ts";
import type { BrokerError } from "../../errors/broker-error.ts";
import type { ConnectRequest } from "../../generated/blastermq/v1/broker.js";
import { MAX_DELAY_MS, MAX_UINT32, mustBe, optionalFlag, optionalNumber, optionalText } from "./checks.ts";
import type { Message } from "./message.ts";
import { type OutboxRules, readOutboxRules } from "./outbox-control.ts";
import { type QueueLimits, type SessionOptions, sessionOptionsToWire } from "./session-options.ts";
import type { TokenSource } from "./tokens.ts";

export type ClientState =
  /** The first attempt is under way. */
  | { readonly kind: "connecting" }
  /** Unless `resumed`, the session is new, and what an earlier one had queued is gone. */
  | { readonly kind: "online"; readonly session: string; readonly resumed: boolean }
  /** The client keeps trying. */
  | { readonly kind: "offline"; readonly error: BrokerError }
  /** For good: by the application, or by an error that another try would not cure. */
  | { readonly kind: "closed"; readonly error?: BrokerError };

export interface OutboxOptions extends QueueLimits {
  /** Which priorities are sent, and how fast, by the status that `client.setLinkStatus` gives. */
  readonly rules?: OutboxRules;
}

export interface ClientOptions extends SessionOptions {
  /** `joe/1` names a session that a later client can resume. `joe` opens a new one. Default: the user's name. */
  readonly session?: string;
  /** Default: the user in `session`, or `anonymous`. */
  readonly user?: string;
  readonly password?: string;
  /**
   * In place of a password: a JSON Web Token, which also names the user. A function is asked at each connect, and
   * again before the token that it gave runs out.
   */
  readonly token?: string | TokenSource;
  /** Keeps an idle session from timing out for as long as this client is online. */
  readonly refreshSession?: boolean;
  /** Refuses a new session if the user already has this many. Default: the broker's, 10. */
  readonly maxSessions?: number;
  /** Ends the user's other sessions at the first connect. */
  readonly clearSessions?: boolean;
  /** How many updates may be on their way to handlers. Fewer let an urgent one overtake sooner. Default: 1,000. */
  readonly prefetch?: number;
  /** Holds publishes until the broker has acknowledged them. Default: 100,000 entries and 64 MiB. */
  readonly outbox?: OutboxOptions;
  /** Returns the client without waiting for the broker, which it then reaches whenever it can. */
  readonly startOffline?: boolean;
  /** How long connecting, and any call but a publish, waits for an answer. Default: 30 seconds. */
  readonly requestTimeoutMs?: number;
  /** The longest wait between two attempts to connect. Default: half a second. */
  readonly maxReconnectDelayMs?: number;
  /** Told of every change of `client.state`. */
  readonly onState?: (state: ClientState) => void;
  /** Told of each failure that no promise reports, with the message concerned if there is one. */
  readonly onError?: ErrorListener;
}

export type ErrorListener = (error: BrokerError, message?: Message) => void;

/** The most updates that the broker lets a client hold unsettled. */
export const MAX_CREDIT = 10_000;

/** The options, checked and with their defaults. */
export interface ClientSettings {
  readonly login: ConnectRequest;
  readonly tokenSource: TokenSource | undefined;
  readonly refreshSession: boolean;
  readonly prefetch: number;
  readonly outbox: Required<QueueLimits>;
  readonly outboxRules: readonly Rules[];
  readonly startOffline: boolean;
  readonly requestTimeoutMs: number;
  readonly maxReconnectDelayMs: number;
}

export function readOptions(options: ClientOptions): ClientSettings {
  return {
    login: loginOf(options),
    tokenSource: typeof options.token === "function" ? options.token : undefined,
    refreshSession: optionalFlag("refreshSession", options.refreshSession),
    prefetch: optionalNumber("prefetch", options.prefetch, 1, MAX_CREDIT) ?? 1000,
    outbox: {
      maxEntries: optionalNumber("outbox.maxEntries", options.outbox?.maxEntries, 1) ?? 100_000,
      maxBytes: optionalNumber("outbox.maxBytes", options.outbox?.maxBytes, 1) ?? 64 * 1024 * 1024,
    },
    outboxRules: readOutboxRules(options.outbox?.rules),
    startOffline: optionalFlag("startOffline", options.startOffline),
    requestTimeoutMs: optionalNumber("requestTimeoutMs", options.requestTimeoutMs, 1, MAX_DELAY_MS) ?? 30_000,
    maxReconnectDelayMs: optionalNumber("maxReconnectDelayMs", options.maxReconnectDelayMs, 1, MAX_DELAY_MS) ?? 500,
  };
}

function loginOf(options: ClientOptions): ConnectRequest {
  const { token, password } = options;
  if (token !== undefined && password !== undefined) throw mustBe("password", "left out beside a token", "given");
  const fixedToken = typeof token === "function" ? "" : optionalText("token", token);
  return {
    sessionName: optionalText("session", options.session),
    user: optionalText("user", options.user),
    password: fixedToken || optionalText("password", password),
    options: sessionOptionsToWire(options),
    maxSessions: optionalNumber("maxSessions", options.maxSessions, 1, MAX_UINT32),
    clearSessions: optionalFlag("clearSessions", options.clearSessions),
    resumeSecret: "",
  };
}
