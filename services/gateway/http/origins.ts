import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { HttpReply } from "../../../lib/http/replies.ts";

export const PREFLIGHT_REPLY: HttpReply = {
  status: 200,
  headers: {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers":
      "Authorization, BlasterMQ-Session, Content-Type, Content-Encoding, traceparent, tracestate",
    "Access-Control-Max-Age": 7200,
  },
  body: "",
};

/** Which pages may use the API: those of its own origin, and of the listed ones. */
export class Origins {
  readonly #listed: ReadonlySet<string>;

  constructor(list: string | undefined) {
    this.#listed = new Set(list?.split(","));
  }

  /** Withholding the answer would not do: a browser sends a simple POST or a WebSocket's handshake without asking. */
  check({ origin, host, "sec-fetch-site": site }: IncomingHttpHeaders): void {
    // An image or a link names no origin.
    const isOurs =
      origin === undefined
        ? site !== "cross-site" && site !== "same-site"
        : site === "same-origin" || hostOf(origin) === host;
    if (isOurs || this.#listed.has(origin ?? "")) return;
    const message = "a page of another origin may use this broker only if --cors-origins lists it";
    throw new BrokerError("user.security.authorization.notAuthorized", message);
  }

  headersFor({ origin = "" }: IncomingHttpHeaders): OutgoingHttpHeaders {
    return this.#listed.has(origin) ? { Vary: "Origin", "Access-Control-Allow-Origin": origin } : { Vary: "Origin" };
  }
}

function hostOf(origin: string): string | null {
  return URL.canParse(origin) ? new URL(origin).host : null;
}
