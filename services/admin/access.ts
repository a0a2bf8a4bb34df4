import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { Rights } from "../../lib/generated/blastermq/internal/v1/session.js";
import { COMMAND_PREFIX } from "../../lib/messages/system-topics.ts";
import { ALL_RIGHTS, assertAdministrator, assertAllowed, type Verb } from "../../lib/security/rights.ts";
import { splitForm } from "../../lib/security/topic-forms.ts";
import type { SessionPort } from "../../lib/service/service.ts";

export interface Caller {
  /** For the log: who, and from where. */
  readonly name: string;
  /** Empty if the broker checks no credentials. */
  readonly user: string;
  readonly role: "viewer" | "administrator";
  readonly rights: Rights;
}

/** Says who gave this `Authorization`, if they may look at the broker. The session service checks the credentials. */
export async function admit(sessions: SessionPort, authorization = "", address = ""): Promise<Caller> {
  const encoded = /^Basic +(\S+)$/i.exec(authorization)?.[1] ?? "";
  const [user = "", ...password] = Buffer.from(encoded, "base64").toString().split(":");
  const { rights } = await sessions.authenticate({ user, password: password.join(":") });
  if (rights === undefined)
    return { name: `anyone at ${address}`, user: "", role: "administrator", rights: ALL_RIGHTS };
  assertAdministrator(rights);
  assertAllCommandsAllowed(rights, "get");
  return { name: `${user} at ${address}`, user, role: "administrator", rights };
}

export function assertMayChange({ rights }: Caller): void {
  assertAdministrator(rights);
}

/** As with `__cmd:`, where a get reads and runs operations, and only a publish sets. */
export function assertMaySet(caller: Caller): void {
  assertMayChange(caller);
  assertAllCommandsAllowed(caller.rights, "publish");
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
