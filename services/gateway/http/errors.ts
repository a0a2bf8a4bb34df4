import { status } from "@grpc/grpc-js";
import { type BrokerError, statusOf } from "../../../lib/errors/broker-error.ts";
import { HttpRefusal, type HttpReply, jsonReply } from "../../../lib/http/replies.ts";

const HTTP_STATUS: Readonly<Record<number, number>> = {
  [status.INVALID_ARGUMENT]: 400,
  [status.UNAUTHENTICATED]: 401,
  [status.PERMISSION_DENIED]: 403,
  [status.NOT_FOUND]: 404,
  [status.FAILED_PRECONDITION]: 409,
  [status.ABORTED]: 409,
  [status.RESOURCE_EXHAUSTED]: 429,
  [status.UNAVAILABLE]: 503,
  [status.DEADLINE_EXCEEDED]: 504,
};

/** Not Basic, at which a browser would ask for a password and then add it to any site's requests. */
const CHALLENGE = { "WWW-Authenticate": 'Bearer realm="BlasterMQ"' };

export function errorReply(error: BrokerError): HttpReply {
  const { code, message } = error;
  const body = { error: { code, message } };
  if (error instanceof HttpRefusal) return jsonReply(body, error.status, error.headers);
  const httpStatus = code === "user.illegalArgument.tooLarge" ? 413 : (HTTP_STATUS[statusOf(code)] ?? 500);
  return jsonReply(body, httpStatus, httpStatus === 401 ? CHALLENGE : {});
}
