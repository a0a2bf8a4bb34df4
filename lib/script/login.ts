import type { ConnectRequest } from "../generated/blastermq/v1/broker.js";
import { SessionOptions } from "../generated/blastermq/v1/session.js";
import { parseSessionName } from "../sessions/session-name.ts";
import { escapeText } from "../xml/escape.ts";
import { parseXml } from "../xml/parse.ts";
import { readConnect } from "../xmlblaster/connect.ts";
import { attributeOf, childOf, LONG_OR_NEVER } from "../xmlblaster/elements.ts";

/** For a script that does not say who it is. */
export interface LoginDefaults {
  readonly session: string | undefined;
  readonly user: string | undefined;
  readonly password: string | undefined;
  /** The limit on the user's sessions if nothing names one. */
  readonly unnamedMaxSessions: number;
}

export interface ScriptLogin {
  readonly request: ConnectRequest;
  /** Such as `joe/1`, or `joe/0` if the broker is to choose the number. */
  readonly session: string;
  /** A later client can come back to it, so it can be made durable. */
  readonly resumable: boolean;
  /** Its callback has retries, so it stays in the broker if the script does not disconnect. */
  readonly failSafe: boolean;
}

export function readLogin(xml: string, defaults: LoginDefaults): ScriptLogin {
  const qos = parseXml(xml || "<qos/>", "the QoS");
  const hasCredentials = childOf(qos, "securityService") !== undefined;
  const named = attributeOf(childOf(qos, "session"), "name") ?? defaults.session;
  const credentials = `<securityService><user>${escapeText(named ?? defaults.user ?? "anonymous")}</user></securityService>`;
  const { request, callback } = readConnect(hasCredentials ? xml : `<qos>${qos.innerXml}${credentials}</qos>`);
  if (!hasCredentials) {
    request.user = defaults.user ?? request.user;
    request.password = defaults.password ?? "";
    if (named === undefined) request.maxSessions ??= defaults.unnamedMaxSessions;
  }
  const { user, number } = parseSessionName(request.sessionName);
  const { retries = 0, delayMs = 0 } = callback ?? {};
  const failSafe = number > 0 && retries !== 0;
  if (failSafe && !request.options?.durable) {
    const linkGraceMs = retries < 0 ? -1 : Math.min(retries * delayMs, LONG_OR_NEVER.max);
    request.options = SessionOptions.create({ ...request.options, linkGraceMs });
  }
  return { request, session: `${user}/${number}`, resumable: number > 0, failSafe };
}
