import { MAX_DELAY_MS, mustBe, wholeNumber } from "../client/core/checks.ts";
import type { ConnectionSettings } from "../client/core/connection.ts";
import { type ClientOptions, MAX_CREDIT } from "../client/core/options.ts";
import { sessionOptionsToJson } from "./json.ts";
import { page } from "./page.ts";
import type { Push } from "./push.ts";

export interface ConnectOptions extends Omit<ClientOptions, "outbox"> {
  /** The URL that has `/api/v1/` below it. Default: the page's origin. */
  readonly server?: string;
  /** How updates arrive. Default: over a WebSocket, or as server-sent events if none comes up. */
  readonly push?: Push;
  /** How many updates may be on their way to handlers. Fewer let an urgent one overtake sooner. Default: 100. */
  readonly prefetch?: number;
  /** The longest wait between two attempts to connect. Default: 5 seconds. */
  readonly maxReconnectDelayMs?: number;
}

export interface Settings extends ConnectionSettings, Pick<ConnectOptions, "onState" | "onError"> {
  readonly api: string;
  readonly only: Push | undefined;
  readonly prefetch: number;
  /** Between two attempts to connect. */
  readonly maxMs: number;
}

/** What is not for the client itself goes to the gateway, which refuses what it does not know. */
export function readOptions(given: ConnectOptions): Settings {
  const all = { ...optionsInPage(), ...given };
  const {
    server = page.location?.origin,
    session,
    token,
    push,
    prefetch,
    requestTimeoutMs,
    maxReconnectDelayMs,
    ...rest
  } = all;
  const { user, password, maxSessions, clearSessions, refreshSession, startOffline, onState, onError, ...options } =
    rest;
  const isSource = typeof token === "function";
  const login = {
    sessionName: session,
    user,
    password: isSource ? "" : (token ?? password),
    maxSessions,
    clearSessions,
  };
  if (push !== undefined && push !== "websocket" && push !== "sse") throw mustBe("push", "websocket or sse", push);
  return {
    ...rest,
    api: apiAt(server),
    login: { ...login, options: sessionOptionsToJson(options) },
    tokenSource: isSource ? token : undefined,
    only: push,
    prefetch: wholeNumber("prefetch", prefetch ?? 100, 1, MAX_CREDIT),
    requestTimeoutMs: wholeNumber("requestTimeoutMs", requestTimeoutMs ?? 30_000, 1, MAX_DELAY_MS >> 1),
    maxMs: wholeNumber("maxReconnectDelayMs", maxReconnectDelayMs ?? 5000, 1, MAX_DELAY_MS),
  } as Settings;
}

/** Only from the head, because the body may show what users have written. */
function optionsInPage(): ConnectOptions {
  const json = page.document?.querySelector("head>meta[name=blastermq]")?.content ?? "{}";
  try {
    return JSON.parse(json);
  } catch {
    throw mustBe("the page's <meta name=blastermq>", "JSON", json);
  }
}

function apiAt(server: string | undefined): string {
  if (!/^(https?:\/)?\//.test(server ?? "")) throw mustBe("server", "an http or https URL, or a path", server);
  return new URL((server as string).replace(/\/?$/, "/api/v1/"), page.location?.href).href;
}
