import type { IncomingMessage } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Callback, LoginResponse } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { ConnectRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import { SessionOptions } from "../../../lib/generated/blastermq/v1/session.js";
import { SESSION_KEY } from "../../../lib/rpc/status.ts";
import { credentialsIn } from "../../../lib/security/authorization-header.ts";
import { connectionOf } from "../../../lib/security/lobby.ts";
import { ALL_RIGHTS } from "../../../lib/security/rights.ts";
import { ANONYMOUS, canonicalName, checkUser, userOf } from "../../../lib/sessions/session-name.ts";
import type { Caller } from "../callers.ts";
import type { Verbs } from "../verbs.ts";

export function secretIn({ headers }: IncomingMessage): string {
  const secret = headers[SESSION_KEY];
  if (typeof secret === "string") return secret;
  const advice = "call connect, and pass its secret in the header BlasterMQ-Session";
  throw new BrokerError("user.security.authentication.accessDenied", `the request names no session; ${advice}`);
}

export async function sessionOf(request: IncomingMessage, { callers, connections }: Verbs): Promise<Caller> {
  const caller = await callers.authorize(secretIn(request));
  connections.admit(connectionOf(request.socket), userOf(caller.session.name));
  return caller;
}

/** Without a session, the user acts as session 0. That takes no place among the user's sessions, and has no events. */
export async function callerOf(request: IncomingMessage, verbs: Verbs): Promise<Caller> {
  if (SESSION_KEY in request.headers) return sessionOf(request, verbs);
  const given = credentialsIn(request.headers.authorization);
  const { user, rights = ALL_RIGHTS } = await verbs.sessions.authenticate({
    ...given,
    peer: request.socket.remoteAddress,
  });
  checkUser(user);
  verbs.connections.admit(connectionOf(request.socket), user || ANONYMOUS);
  const session = { name: canonicalName({ user: user || ANONYMOUS, number: 0 }), incarnation: "" };
  return { secret: "", session, options: SessionOptions.create(), callback: undefined, rights };
}

/** The credentials are the body's, or else those of the Authorization header. */
export function logIn(
  request: IncomingMessage,
  asked: ConnectRequest,
  { connections }: Verbs,
  callback?: Callback,
): Promise<LoginResponse> {
  const { user, password } = asked.password === "" ? credentialsIn(request.headers.authorization) : asked;
  const connect = { ...asked, user: asked.user || user, password };
  return connections.login(connectionOf(request.socket), { connect, callback });
}

/** Empty behind a proxy, whose address is not the client's, and whose word for that cannot be checked. */
export function ownAddressOf({ headers, socket }: IncomingMessage): string {
  return "x-forwarded-for" in headers || "forwarded" in headers ? "" : (socket.remoteAddress ?? "");
}
