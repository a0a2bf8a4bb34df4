import { BrokerError } from "../errors/broker-error.ts";
import { SOLE } from "./declaration.ts";
import { literalPrefix, ObjectName } from "./object-name.ts";

/** That of all the broker's objects, and the default. */
export const DOMAIN = "blastermq";

/** The only object of its kind has no `name`. */
export function nameOf(kind: string, id: string): ObjectName {
  return ObjectName.of(DOMAIN, { type: kind, ...(id !== SOLE && { name: id }) });
}

/** The kind and the id that a name stands for. */
export function readName(text: string): { kind: string; id: string } {
  const name = ObjectName.parse(text);
  const [type, id = SOLE] = [name.get("type"), name.get("name")];
  const isOurs =
    [DOMAIN, ""].includes(name.domain) && [...name.properties.keys()].every((key) => /^(type|name)$/.test(key));
  if (isOurs && type !== undefined && !name.isPattern) return { kind: literalPrefix(type), id: literalPrefix(id) };
  const message = `${JSON.stringify(text)} does not name one object, as ${DOMAIN}:type=KIND,name=ID does`;
  throw new BrokerError("user.illegalArgument", message);
}
