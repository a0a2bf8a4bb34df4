/** gRPC status numbers, spelt out so that code which only handles errors does not load gRPC. */
const INVALID_ARGUMENT = 3;
const DEADLINE_EXCEEDED = 4;
const NOT_FOUND = 5;
const PERMISSION_DENIED = 7;
const RESOURCE_EXHAUSTED = 8;
const FAILED_PRECONDITION = 9;
const ABORTED = 10;
const INTERNAL = 13;
const UNAVAILABLE = 14;
const UNAUTHENTICATED = 16;

/** Every code that this version raises, with the gRPC status it travels under. */
export const STATUS_BY_CODE = {
  "user.illegalArgument": INVALID_ARGUMENT,
  "user.illegalArgument.tooLarge": INVALID_ARGUMENT,
  "user.security.authentication.accessDenied": UNAUTHENTICATED,
  "user.security.authorization.notAuthorized": PERMISSION_DENIED,
  "user.configuration": FAILED_PRECONDITION,
  "user.configuration.maxSession": RESOURCE_EXHAUSTED,
  "user.configuration.setting": FAILED_PRECONDITION,
  "user.configuration.identicalClient": FAILED_PRECONDITION,
  "user.ptp.denied": PERMISSION_DENIED,
  "user.ptp.unknownDestination": NOT_FOUND,
  "user.publish.destroyed": FAILED_PRECONDITION,
  "user.publish.held": FAILED_PRECONDITION,
  "user.publish.readonly": FAILED_PRECONDITION,
  "user.query.invalid": INVALID_ARGUMENT,
  "user.query.tooCostly": INVALID_ARGUMENT,
  "user.subscribe.noCallback": FAILED_PRECONDITION,
  "user.connect.superseded": ABORTED,
  "user.notConnected": FAILED_PRECONDITION,
  "user.subscribe.id": INVALID_ARGUMENT,
  "user.update.error": FAILED_PRECONDITION,
  "resource.configuration": FAILED_PRECONDITION,
  "resource.configuration.pluginFailed": FAILED_PRECONDITION,
  "resource.fileIO": FAILED_PRECONDITION,
  "resource.limit": RESOURCE_EXHAUSTED,
  "resource.limit.connections": RESOURCE_EXHAUSTED,
  "resource.limit.failedLogins": RESOURCE_EXHAUSTED,
  "resource.limit.subscriptions": RESOURCE_EXHAUSTED,
  "resource.limit.topics": RESOURCE_EXHAUSTED,
  "resource.overflow.queue.entries": RESOURCE_EXHAUSTED,
  "resource.overflow.queue.bytes": RESOURCE_EXHAUSTED,
  "resource.queue.shutdown": FAILED_PRECONDITION,
  "resource.db.unavailable": UNAVAILABLE,
  "resource.temporaryUnavailable": UNAVAILABLE,
  "resource.temporaryUnavailable.channelLost": UNAVAILABLE,
  "resource.temporaryUnavailable.fenced": UNAVAILABLE,
  "resource.temporaryUnavailable.shardMoved": UNAVAILABLE,
  "communication.noConnection": UNAVAILABLE,
  "communication.timeout": DEADLINE_EXCEEDED,
  "internal.unknown": INTERNAL,
} as const;

export type KnownErrorCode = keyof typeof STATUS_BY_CODE;

/** A newer broker may send codes that this version does not know. */
export type ErrorCode = KnownErrorCode | (string & {});

/** The codes under UNAVAILABLE and DEADLINE_EXCEEDED, spelt out so that a page does not download the table. */
const RETRYABLE = /^(resource\.(db\.unavailable|temporaryUnavailable)|communication\.(noConnection|timeout))(\.|$)/;

/** The one kind of error that BlasterMQ raises. The code is stable; the message is for people. */
export class BrokerError extends Error {
  override readonly name = "BrokerError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  /** Whether the same call may succeed later. The failed one may or may not have taken effect. */
  get retryable(): boolean {
    return RETRYABLE.test(this.code);
  }
}

/** Codes are hierarchical, so an unknown one takes the status of its nearest known ancestor. */
export function statusOf(code: string): number {
  if (Object.hasOwn(STATUS_BY_CODE, code)) return STATUS_BY_CODE[code as KnownErrorCode];
  const dot = code.lastIndexOf(".");
  return dot === -1 ? INTERNAL : statusOf(code.slice(0, dot));
}

export function asBrokerError(error: unknown): BrokerError {
  if (error instanceof BrokerError) return error;
  return new BrokerError("internal.unknown", messageOf(error), { cause: error });
}

export function hasCode(error: unknown, code: KnownErrorCode): boolean {
  return error instanceof BrokerError && error.code === code;
}

export function isRetryable(error: unknown): boolean {
  return error instanceof BrokerError && error.retryable;
}

export function messageOf(error: unknown): string {
  // A refused connection to a name with several addresses is an AggregateError without a message.
  if (error instanceof AggregateError && error.message === "") return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function illegal(message: string): BrokerError {
  return new BrokerError("user.illegalArgument", message);
}

export function notAuthorized(message: string): BrokerError {
  return new BrokerError("user.security.authorization.notAuthorized", message);
}

export function badSetting(message: string): BrokerError {
  return new BrokerError("user.configuration.setting", message);
}

export function tooLarge(what: string, size: number, limit: number, unit = "bytes"): BrokerError {
  return new BrokerError("user.illegalArgument.tooLarge", `${what} has ${size} ${unit}; the limit is ${limit}`);
}

export function sessionEnded(): BrokerError {
  return new BrokerError(
    "user.security.authentication.accessDenied",
    "the session is unknown or has ended; connect again",
  );
}

/** Protobuf makes every nested message optional. This is for those that a contract requires. */
export function required<T>(value: T | undefined, field: string): T {
  if (value === undefined) throw new BrokerError("user.illegalArgument", `${field} is missing`);
  return value;
}
