import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { SOLE } from "../../../lib/management/declaration.ts";
import { COMMAND_PREFIX } from "../../../lib/messages/system-topics.ts";

export interface Command {
  /** An `object` is one that a plugin has added. */
  readonly kind: string;
  readonly id: string;
  readonly member: string;
  /** What follows `=`. Empty without one. */
  readonly value: string;
  /** The command with its node spelt out, which is the topic of the answer. */
  readonly absolute: string;
}

const MEMBER = String.raw`\?(?<member>[^=]+)(?:=(?<value>.*))?$`;

/**
 * A topic's name may hold anything, so it reaches to the last `/?`. A user's name has no slash, and a property's name
 * no `=`, so their values may hold anything. Every other kind has its own name as its path, and an id that ends at the
 * first `/?`.
 */
const PATHS: readonly (readonly [kind: string, RegExp])[] = [
  ["node", new RegExp(`^${MEMBER}`, "s")],
  ["user", new RegExp(`^client/(?<id>[^/]+)/${MEMBER}`, "s")],
  ["session", new RegExp(String.raw`^client/(?<id>[^/]+)/(?:session/)?(?<number>-?\d+)/${MEMBER}`, "s")],
  ["topic", new RegExp(`^topic/(?<id>.+)/${MEMBER}`, "s")],
  ["sysprop", /^sysprop\/\?(?<id>[^=]+)(?:=(?<value>.*))?$/s],
  [
    "",
    new RegExp(`^(?!(?:node|client|user|session|topic|sysprop)/)(?<named>[a-z]\\w*)/(?:(?<id>.+?)/)??${MEMBER}`, "s"),
  ],
];

const FORMS =
  "?NAME, client/USER/?NAME, client/USER/NUMBER/?NAME, topic/TOPIC/?NAME, sysprop/?NAME, object/OBJECT/?NAME, " +
  "or for another kind KIND/?NAME or KIND/ID/?NAME";

/** Reads `__cmd:[/node/NODE/]PATH/?NAME[=VALUE]`. */
export function parseCommand(topic: string, nodeId: string): Command {
  // In xmlBlaster's commands a node's name goes without its slashes.
  const root = `/node/${nodeId.replaceAll("/", "")}/`;
  const written = topic.slice(COMMAND_PREFIX.length);
  const prefix = [root, `/node/${nodeId}/`].find((candidate) => written.startsWith(candidate));
  if (prefix === undefined && written.startsWith("/node/")) {
    throw new BrokerError("user.illegalArgument", `${topic} is not for this node, whose commands begin with ${root}`);
  }

  const path = prefix === undefined ? written.replace(/^\//, "") : written.slice(prefix.length);
  for (const [kind, pattern] of PATHS) {
    const parts = pattern.exec(path)?.groups;
    if (parts === undefined) continue;
    const { named = kind, id = kind === "node" ? nodeId : SOLE, number, member = "value", value = "" } = parts;
    const absolute = COMMAND_PREFIX + root + path;
    return { kind: named, id: number === undefined ? id : `${id}/${number}`, member, value, absolute };
  }
  throw new BrokerError("user.illegalArgument", `${topic} is not a command; after ${COMMAND_PREFIX} write ${FORMS}`);
}
