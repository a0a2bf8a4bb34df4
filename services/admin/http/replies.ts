import type { OutgoingHttpHeaders } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { HttpReply } from "../../../lib/http/listener.ts";
import { NotFound } from "../../../lib/management/managed-kind.ts";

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

export function xmlReply(body: string): HttpReply {
  return { status: 200, headers: { ...HEADERS, "Content-Type": "application/xml; charset=utf-8" }, body };
}

export function errorReply(error: BrokerError): HttpReply {
  const body = { error: { code: error.code, message: error.message } };
  if (error instanceof HttpRefusal) return jsonReply(body, error.status, error.headers);
  const status = httpStatusOf(error);
  const challenge = { "WWW-Authenticate": 'Basic realm="BlasterMQ", charset="UTF-8"' };
  return jsonReply(body, status, status === 401 ? challenge : {});
}

function httpStatusOf(error: BrokerError): number {
  const { code } = error;
  if (error instanceof NotFound) return 404;
  if (code.startsWith("user.security.authentication")) return 401;
  if (code.startsWith("user.security.authorization")) return 403;
  if (code === "user.illegalArgument.tooLarge") return 413;
  if (code.startsWith("resource.limit.")) return 429;
  if (code.startsWith("user.")) return 400;
  return error.retryable ? 503 : 500;
}
