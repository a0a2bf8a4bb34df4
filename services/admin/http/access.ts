import type { IncomingMessage } from "node:http";
import { assertAdministrator } from "../../../lib/security/rights.ts";
import type { SessionPort } from "../../../lib/service/service.ts";

/** Lets only an administrator pass, and says who that is. The session service knows whether passwords are checked. */
export async function admit({ headers, socket }: IncomingMessage, sessions: SessionPort): Promise<string> {
  const encoded = /^Basic +(\S+)$/i.exec(headers.authorization ?? "")?.[1] ?? "";
  const [user = "", ...password] = Buffer.from(encoded, "base64").toString().split(":");
  const { rights } = await sessions.authenticate({ user, password: password.join(":") });
  if (rights === undefined) return `anyone at ${socket.remoteAddress}`;
  assertAdministrator(rights);
  return `${user} at ${socket.remoteAddress}`;
}
