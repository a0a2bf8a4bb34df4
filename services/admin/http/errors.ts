import type { BrokerError } from "../../../lib/errors/broker-error.ts";
import { HttpRefusal, type HttpReply, jsonReply } from "../../../lib/http/replies.ts";
import { NotFound } from "../../../lib/management/managed-kind.ts";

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
