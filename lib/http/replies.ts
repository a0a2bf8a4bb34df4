import type { OutgoingHttpHeaders } from "node:http";
import { BrokerError } from "../errors/broker-error.ts";
import type { StreamedBody } from "./streaming.ts";

export interface HttpReply {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;
  readonly body: string | Uint8Array | StreamedBody;
  /** For a streamed body: what to write whenever it has been silent for a while. */
  readonly heartbeat?: string;
  /** Called once the reply has been written, or could not be. */
  afterwards?(): void;
}

const HEADERS = {
  "Content-Type": "application/json; charset=utf-8",
  "Cache-Control": "no-store",
  "X-Content-Type-Options": "nosniff",
};

/** A fault in the use of HTTP itself. */
export class HttpRefusal extends BrokerError {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;

  constructor(status: number, message: string, headers: OutgoingHttpHeaders = {}) {
    super("user.illegalArgument", message);
    this.status = status;
    this.headers = headers;
  }
}

export function textReply(status: number, text: string, headers: OutgoingHttpHeaders = {}): HttpReply {
  return { status, headers: { "Content-Type": "text/plain; charset=utf-8", ...headers }, body: `${text}\n` };
}

export function jsonReply(value: object, status = 200, headers: OutgoingHttpHeaders = {}): HttpReply {
  return { status, headers: { ...HEADERS, ...headers }, body: `${JSON.stringify(value)}\n` };
}

export function xmlReply(body: string): HttpReply {
  return { status: 200, headers: { ...HEADERS, "Content-Type": "application/xml; charset=utf-8" }, body };
}
