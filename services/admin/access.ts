import { notAuthorized } from "../../lib/errors/broker-error.ts";
import type { Rights } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Member } from "../../lib/management/managed-kind.ts";
import { COMMAND_PREFIX } from "../../lib/messages/system-topics.ts";
import { credentialsIn } from "../../lib/security/authorization-header.ts";
import { ALL_RIGHTS, assertAllowed, type Verb } from "../../lib/security/rights.ts";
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
export async function admit(sessions: SessionPort, authorization: string | undefined, peer = ""): Promise<Caller> {
  const { rights, user } = await sessions.authenticate({ ...credentialsIn(authorization), peer });
  if (rights === undefined) return { name: `anyone at ${peer}`, user: "", role: "administrator", rights: ALL_RIGHTS };
  if (!rights.administrator && !rights.viewer) {
    throw notAuthorized("only an administrator or a viewer may do this; see the settings adminUsers and viewerUsers");
  }
  assertAllCommandsAllowed(rights, "get");
  return { name: `${user} at ${peer}`, user, role: rights.administrator ? "administrator" : "viewer", rights };
}

export function assertMayChange({ role }: Pick<Caller, "role">): void {
  if (role === "viewer") throw notAuthorized("a viewer may change nothing; this needs an administrator");
}

/** A command returns whole messages, whoever they are for. The admin port shows a viewer those that they may get. */
export function assertMayBrowse({ role }: Pick<Caller, "role">): void {
  if (role === "viewer") throw notAuthorized("a viewer may read a queue's messages only on the admin port");
}

export function assertMayInvoke(caller: Pick<Caller, "role">, member: Member): void {
  if (member.role === "operation" && member.impact !== "read") assertMayChange(caller);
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
  throw notAuthorized(`this needs the right to ${verb} every topic that begins with ${COMMAND_PREFIX}`);
}
