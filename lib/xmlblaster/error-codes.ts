import { asBrokerError, BrokerError } from "../errors/broker-error.ts";

/** xmlBlaster's codes, as far as ours are or descend from them. Its Java client makes others `internal.unknown`. */
const SHARED_CODES: ReadonlySet<string> = new Set([
  "user",
  "user.configuration",
  "user.configuration.identicalClient",
  "user.configuration.maxSession",
  "user.connect",
  "user.illegalArgument",
  "user.maxSizeExceed",
  "user.notConnected",
  "user.ptp.denied",
  "user.ptp.unknownDestination",
  "user.publish.readonly",
  "user.query.invalid",
  "user.query.type.invalid",
  "user.security.authentication.accessDenied",
  "user.security.authorization.notAuthorized",
  "user.subscribe.id",
  "user.subscribe.noCallback",
  "user.update.error",
  "resource",
  "resource.configuration",
  "resource.fileIO",
  "resource.overflow.queue.bytes",
  "resource.overflow.queue.entries",
  "communication.noConnection",
  "communication.timeout",
  "internal.unknown",
]);

const RENAMED_CODES: ReadonlyMap<string, string> = new Map([
  ["user.illegalArgument.tooLarge", "user.maxSizeExceed"],
  ["user.query.tooCostly", "user.query.invalid"],
]);

/** The same error under a code that xmlBlaster's clients know. They try again only after `communication.*`. */
export function asXmlBlasterError(thrown: unknown): BrokerError {
  const error = asBrokerError(thrown);
  if (SHARED_CODES.has(error.code)) return error;
  return new BrokerError(error.retryable ? "communication.noConnection" : nearest(error.code), error.message, {
    cause: error,
  });
}

function nearest(code: string): string {
  const known = SHARED_CODES.has(code) ? code : RENAMED_CODES.get(code);
  return known ?? (code.includes(".") ? nearest(code.slice(0, code.lastIndexOf("."))) : "internal.unknown");
}
