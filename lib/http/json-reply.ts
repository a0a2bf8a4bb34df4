import type { OutgoingHttpHeaders } from "node:http";
import { BrokerError } from "../errors/broker-error.ts";
import type { HttpReply } from "./listener.ts";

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

export function jsonReply(value: object, status = 200, headers: OutgoingHttpHeaders = {}): HttpReply {
  return { status, headers: { ...HEADERS, ...headers }, body: `${JSON.stringify(value)}\n` };
}
