import { Metadata, type StatusObject, status } from "@grpc/grpc-js";
import { asBrokerError, BrokerError, type KnownErrorCode, statusOf } from "../errors/broker-error.ts";

/** The metadata entry that carries a session's secret. */
export const SESSION_KEY = "blastermq-session";
const ERROR_CODE_KEY = "blastermq-error-code";

/** Peers drop a call whose trailers exceed 8 KiB, and a character may take nine bytes there. */
const MAX_DETAILS_LENGTH = 800;

export function toStatus(error: unknown): StatusObject {
  const { code, message } = asBrokerError(error);
  const metadata = new Metadata();
  metadata.set(ERROR_CODE_KEY, code);
  // grpc-js percent-encodes the details, which throws on half a surrogate pair.
  const details = Buffer.from(message.slice(0, MAX_DETAILS_LENGTH)).toString();
  return { code: statusOf(code), details, metadata };
}

export function fromStatus({ code, details, metadata }: StatusObject): BrokerError {
  const [dottedCode] = metadata?.get(ERROR_CODE_KEY) ?? [];
  return new BrokerError(typeof dottedCode === "string" ? dottedCode : codeOfBareStatus(code, details), details);
}

/** A status without our trailer comes from gRPC itself, or from a proxy. */
function codeOfBareStatus(code: status, details: string): KnownErrorCode {
  if (code === status.DEADLINE_EXCEEDED) return "communication.timeout";
  if (code === status.UNAVAILABLE || code === status.CANCELLED) return "communication.noConnection";
  if (details.includes("RST_STREAM")) return "communication.noConnection";
  if (code === status.RESOURCE_EXHAUSTED) {
    return details.includes("larger than max") ? "user.illegalArgument.tooLarge" : "communication.noConnection";
  }
  return "internal.unknown";
}
