import { BrokerError, required } from "../../lib/errors/broker-error.ts";
import type { Callback, LoginRequest } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { ConnectRequest } from "../../lib/generated/blastermq/v1/broker.js";
import { SessionOptions } from "../../lib/generated/blastermq/v1/session.js";
import {
  ANONYMOUS,
  canonicalName,
  checkUser,
  parseSessionName,
  type SessionName,
  userOf,
} from "../../lib/sessions/session-name.ts";
import { checkOptions } from "./options.ts";
import { type Claim, claimOf } from "./secret.ts";

export interface Login {
  readonly user: string;
  /** The session to resume or open. Undefined leaves the number to the broker. */
  readonly name: string | undefined;
  /** From the secret of an earlier session of this user. */
  readonly claim: Claim | undefined;
  readonly options: SessionOptions;
  readonly callback: Callback | undefined;
  readonly maxSessions: number | undefined;
  readonly clearSessions: boolean;
}

/** Refuses what is wrong with a request whatever the state of the broker. */
export function readLogin({ connect, callback }: LoginRequest): Login {
  const request = required(connect, "connect");
  const requested = requestedName(request);
  const name = requested.number > 0 ? canonicalName(requested) : undefined;
  const options = request.options ?? SessionOptions.create();
  checkOptions(options);
  checkDurable(options, requested);
  const claim = claimOf(request.resumeSecret);
  if (claim !== undefined && userOf(claim.name) !== requested.user) throw notYours(requested.user, claim.name);
  const { maxSessions, clearSessions } = request;
  if (maxSessions !== undefined) checkMaxSessions(maxSessions);
  return { user: requested.user, name, claim, options, callback, maxSessions, clearSessions };
}

export function checkDurable({ durable }: SessionOptions, { user, number }: SessionName): void {
  if (!durable || number > 0) return;
  throw new BrokerError(
    "user.illegalArgument",
    `a durable session needs a name with a positive number, such as ${user}/1`,
  );
}

export function checkMaxSessions(maxSessions: number): void {
  if (maxSessions < 1) throw new BrokerError("user.illegalArgument", "the limit on sessions must be at least 1");
}

function requestedName({ sessionName, user }: ConnectRequest): SessionName {
  checkUser(user);
  if (sessionName === "") return { user: user || ANONYMOUS, number: 0 };
  const name = parseSessionName(sessionName);
  if (user !== "" && user !== name.user) throw notYours(user, sessionName);
  return name;
}

function notYours(user: string, sessionName: string): BrokerError {
  return new BrokerError(
    "user.security.authorization.notAuthorized",
    `the session ${sessionName} does not belong to the user ${user}`,
  );
}
