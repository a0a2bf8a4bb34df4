import { type Command, InvalidArgumentError, Option } from "commander";
import type { Properties, Publication } from "../client/index.ts";
import { addProperty, addText, durationMs, inGroup, notEmpty, wholeNumberUpTo } from "./client-options.ts";

export interface MessageFlags {
  readonly file?: string;
  readonly persistent?: boolean;
  readonly priority?: number;
  readonly property?: Properties;
  readonly contentType?: string;
  readonly contentTypeExtension?: string;
  readonly metadata?: string;
  readonly domain?: string;
  readonly status?: Publication["status"];
  readonly volatile?: boolean;
  /** Milliseconds, as are `delay` and `destroyDelay`. */
  readonly lifetime?: number;
  readonly destroyOnExpiry?: boolean;
  readonly onlyIfChanged?: boolean;
  readonly delay?: number;
  readonly at?: Date;
  readonly orderingKey?: string;
  readonly id?: string;
  readonly to?: readonly string[];
  readonly forceQueuing?: boolean;
  readonly destinationsOnly?: boolean;
  readonly historySize?: number;
  readonly readonly?: boolean;
  readonly destroyDelay?: number;
  readonly unsearchable?: boolean;
  readonly consumable?: boolean;
}

/** The topic, the content and all else that makes a message. */
export function withMessage(command: Command): Command {
  command
    .argument("<topic>", "the topic's name", notEmpty)
    .argument("[content]", "the content; without it or --file, standard input")
    .hook("preAction", () => checkMessage(command));
  inGroup(command, "Message:", [
    new Option("-f, --file <path>", "take the content from a file"),
    new Option("--persistent", "keep the message through a restart of the broker"),
    new Option("--priority <0-9>", "9 is delivered first (default: 5)").argParser(wholeNumberUpTo(9)),
    new Option("--property <key[:type]=value>", "add a property; may be repeated").argParser(addProperty),
    new Option("--content-type <type>", "a MIME type (default: text/plain)"),
    new Option("--content-type-extension <text>", "a version or variant of that type"),
    new Option("--metadata <xml>", "elements that describe the topic, for --xpath queries"),
    new Option("--domain <name>", "the topic's group, for --domain queries"),
    new Option("--status <id[:info]>", "report an outcome beside the content").argParser(status),
    new Option("--volatile", "keep the message out of the topic's history").conflicts("lifetime"),
    new Option("--lifetime <seconds|never>", "how long it stays in the history").argParser(durationMs),
    new Option("--destroy-on-expiry", "then drop its queued copies too"),
    new Option("--only-if-changed", "deliver it only if the content differs from the topic's newest"),
    new Option("--delay <seconds>", "let the broker publish it this much later").argParser(durationMs),
    new Option("--at <time>", "or at a time such as 2030-01-31T18:00+01:00").argParser(time).conflicts("delay"),
    new Option("--ordering-key <key>", "have it handled after the earlier ones with this key"),
    new Option("--id <id>", "a publish id, which makes the command safe to run again"),
  ]);
  inGroup(command, "Destinations:", [
    new Option("--to <user|session>", "deliver it there without a subscription; may be repeated").argParser(addText),
    new Option("--force-queuing", "let it wait for a destination that is absent"),
    new Option("--destinations-only", "give the topic's subscribers no copy"),
  ]);
  return inGroup(command, "The topic, if this message creates it:", [
    new Option("--history-size <n>", "how many messages it keeps (default: 10)").argParser(wholeNumberUpTo()),
    new Option("--readonly", "refuse further messages while it holds one"),
    new Option("--destroy-delay <seconds|never>", "how long it stays unused (default: 60)").argParser(durationMs),
    new Option("--unsearchable", "hide it from --xpath queries"),
    new Option("--consumable", "give each message to one subscriber, in turn"),
  ]);
}

export function publicationOf(topic: string, flags: MessageFlags): Publication {
  const { historySize, readonly, destroyDelay, unsearchable, consumable, forceQueuing } = flags;
  return {
    topic,
    persistent: flags.persistent,
    priority: flags.priority,
    properties: flags.property,
    contentType: flags.contentType,
    contentTypeExtension: flags.contentTypeExtension,
    metadata: flags.metadata,
    domain: flags.domain,
    status: flags.status,
    volatile: flags.volatile,
    lifetimeMs: flags.lifetime,
    destroyOnExpiry: flags.destroyOnExpiry,
    onlyIfChanged: flags.onlyIfChanged,
    delayMs: flags.delay,
    deliverAt: flags.at,
    orderingKey: flags.orderingKey,
    publishId: flags.id,
    destinations: flags.to?.map((name) => ({ name, forceQueuing })),
    destinationsOnly: flags.destinationsOnly,
    topicSettings: { historySize, readonly, destroyDelayMs: destroyDelay, unsearchable, consumable },
  };
}

function checkMessage(command: Command): void {
  const { file, to, forceQueuing, destinationsOnly } = command.opts<MessageFlags>();
  if (command.args.length > 1 && file !== undefined) command.error("give a content or --file, not both");
  if (to === undefined && forceQueuing) command.error("--force-queuing needs --to");
  if (to === undefined && destinationsOnly) command.error("--destinations-only needs --to");
}

/** JavaScript would read much else as a date too, and 30 February as a day in March. */
function time(text: string): Date {
  const day = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?$/.exec(text)?.[1];
  const date = new Date(text.replace(" ", "T"));
  if (day !== undefined && !Number.isNaN(date.getTime()) && new Date(day).toISOString().startsWith(day)) return date;
  throw new InvalidArgumentError("Give a time such as 2030-01-31T18:00, which is local, or 2030-01-31T17:00Z.");
}

function status(text: string): Publication["status"] {
  const [id, ...info] = text.split(":");
  if (!id) throw new InvalidArgumentError("Give ID or ID:INFO.");
  return { id, info: info.join(":") };
}
