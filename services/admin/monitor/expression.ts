import { illegal } from "../../../lib/errors/broker-error.ts";
import { SOLE } from "../../../lib/management/declaration.ts";
import { DOMAIN, readName } from "../../../lib/management/names.ts";
import { literalPrefix, ObjectName } from "../../../lib/management/object-name.ts";
import { COMMAND_PREFIX } from "../../../lib/messages/system-topics.ts";
import { parseCommand } from "../commands/syntax.ts";

/** What a placeholder asks for. */
export interface Expression {
  readonly kind: string;
  readonly id: string;
  /** As it is written, which in the JMX form may be a getter's name. */
  readonly member: string;
  readonly arguments: readonly string[];
}

const JMX_FORM = /^(?<name>(?:org\.xmlBlaster|blastermq):.*)\/action=(?<member>\w+)(?:\?(?<parameters>.*))?$/;

/** Reads a command without its `__cmd:`, or `OBJECT NAME/action=MEMBER?p1+TYPE=VALUE&...`. */
export function parseExpression(text: string, nodeId: string): Expression {
  const { name, member = "", parameters } = JMX_FORM.exec(text)?.groups ?? {};
  if (name !== undefined) {
    const values = parameters?.split("&").map((parameter) => parameter.slice(parameter.indexOf("=") + 1));
    return { ...objectNamed(ObjectName.parse(name), nodeId), member, arguments: values ?? [] };
  }
  const { kind, id, value, member: named } = parseCommand(COMMAND_PREFIX + text, nodeId);
  const object = kind === "object" ? { kind: id, id: SOLE } : { kind, id };
  return { ...object, member: named, arguments: value === "" ? [] : value.split("&") };
}

function objectNamed(name: ObjectName, nodeId: string): Pick<Expression, "kind" | "id"> {
  if (name.domain === DOMAIN || name.isPattern) return readName(name.toString());
  const [node, user, session, topic] = ["node", "client", "session", "topic"].map((key) => {
    const value = name.get(key);
    return value && literalPrefix(value);
  });
  if (node !== nodeId && node !== nodeId.replaceAll("/", "")) throw illegal(`${name} is not of the node ${nodeId}`);
  if (topic !== undefined) return { kind: "topic", id: topic };
  if (user === undefined) return { kind: "node", id: nodeId };
  return session === undefined ? { kind: "user", id: user } : { kind: "session", id: `${user}/${session}` };
}
