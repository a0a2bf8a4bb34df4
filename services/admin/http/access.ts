import type { IncomingMessage } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Rights } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { COMMAND_PREFIX } from "../../../lib/messages/system-topics.ts";
import { assertAdministrator, assertAllowed, type Verb } from "../../../lib/security/rights.ts";
import { splitForm } from "../../../lib/security/topic-forms.ts";
import type { SessionPort } from "../../../lib/service/service.ts";

/** Lets only an administrator pass, and says who that is. The session service knows whether passwords are checked. */
export async function admit({ method, headers, socket }: IncomingMessage, sessions: SessionPort): Promise<string> {
  const encoded = /^Basic +(\S+)$/i.exec(headers.authorization ?? "")?.[1] ?? "";
  const [user = "", ...password] = Buffer.from(encoded, "base64").toString().split(":");
  const { rights } = await sessions.authenticate({ user, password: password.join(":") });
  if (rights === undefined) return `anyone at ${socket.remoteAddress}`;
  assertAdministrator(rights);
  // As with `__cmd:`, where a get reads and runs operations, and only a publish sets.
  assertAllCommandsAllowed(rights, method === "PUT" ? "publish" : "get");
  return `${user} at ${socket.remoteAddress}`;
}

/** Rights name the topics of commands. A route has none, so whoever is kept from some commands is kept from all routes. */
function assertAllCommandsAllowed(rights: Rights, verb: Verb): void {
  assertAllowed(rights, verb);
  const forms = rights.rules.find((rule) => rule.verb === verb)?.topics.map(splitForm) ?? [];
  const namesAll = forms.some(({ kind, text }) => kind === "startsWith" && COMMAND_PREFIX.startsWith(text));
  const namesSome = namesAll || forms.some(({ kind, text }) => kind === "endsWith" || text.startsWith(COMMAND_PREFIX));
  if (forms.length === 0 || (rights.deny ? !namesSome : namesAll)) return;
  const message = `this needs the right to ${verb} every topic that begins with ${COMMAND_PREFIX}`;
  throw new BrokerError("user.security.authorization.notAuthorized", message);
}
