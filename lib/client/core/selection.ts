import { BrokerError } from "../../errors/broker-error.ts";
import type {
  GetRequest,
  Filter as WireFilter,
  HistoryRange as WireHistoryRange,
  QueueQuery as WireQueueQuery,
  Selector as WireSelector,
} from "../../generated/blastermq/v1/broker.js";
import {
  mustBe,
  numberOrInfinity,
  optionalFlag,
  optionalList,
  optionalObject,
  optionalText,
  requiredText,
} from "./checks.ts";

/** Exactly one of the fields. */
type OneOf<Fields> = {
  [Name in keyof Fields]: Pick<Fields, Name> & { readonly [Other in Exclude<keyof Fields, Name>]?: undefined };
}[keyof Fields];

/** Picks topics. All but `topic` are queries. */
export type Selector = OneOf<{
  /** The topic of exactly this name. */
  readonly topic: string;
  /** A pattern over names whose parts are separated by dots: `*` stands for one part, and `#` for any number. */
  readonly wildcard: string;
  /** XPath 1.0 that selects something in `<xmlBlaster><key oid="TOPIC">METADATA</key></xmlBlaster>`. */
  readonly xpath: string;
  /** The topics of this domain. */
  readonly domain: string;
}>;

/** Tests a message. */
export type Filter = OneOf<{
  /** A JMS-style selector over the properties, such as `level > 3`. */
  readonly sql92: string;
  /** A regular expression that matches the whole content. */
  readonly regex: string;
  /** XPath 1.0 that selects something in the content. Content of a type that is not XML passes. */
  readonly xpath: string;
  /** A filter that one of the broker's plugins has added. */
  readonly plugin: { readonly name: string; readonly expression?: string };
}>;

/** Picks messages from a topic's history. */
export interface HistoryRange {
  /** The newest so many; `Infinity` means all. Default: 1. */
  readonly count?: number;
  /** Gives them oldest first instead of newest first. */
  readonly oldestFirst?: boolean;
}

/** Which messages, and what of them. */
export interface MessageChoice {
  /** All must pass. They are applied to what has been picked from the history. At most 16. */
  readonly filters?: readonly Filter[];
  readonly omitContent?: boolean;
  readonly omitMetadata?: boolean;
}

/** For the commands that read a queue, such as `__cmd:client/joe/1/?callbackQueueEntries`. */
export interface QueueQuery {
  /** From the front of the queue; `Infinity` means all. Default: 1. */
  readonly maxEntries?: number;
  /** The first entry comes even if it is larger. Default: `Infinity`. */
  readonly maxBytes?: number;
  /** Removes what it returns. */
  readonly consume?: boolean;
  /** Waits up to this long for `maxEntries`. May be `Infinity`. Default: 0. */
  readonly waitMs?: number;
}

export type GetOptions = Selector &
  MessageChoice & {
    /** For each topic. Default: the newest message. */
    readonly history?: HistoryRange;
    readonly queueQuery?: QueueQuery;
    /** Abandons the call, which rejects with the signal's reason. */
    readonly signal?: AbortSignal;
  };

export type EraseOptions = Selector & {
  /** Only empties the history. Settings and subscriptions stay, and nobody is told. */
  readonly historyOnly?: boolean;
};

export type CheckedSelector = { readonly by: NonNullable<WireSelector["by"]> };

const MAX_INT32 = 2 ** 31 - 1;

export function selectorToWire(selector: Selector): CheckedSelector {
  return { by: oneOf("the request", selector, ["topic", "wildcard", "xpath", "domain"]) };
}

export function sameSelector({ by: one }: CheckedSelector, { by: other }: CheckedSelector): boolean {
  return one.$case === other.$case && one.value === other.value;
}

export function rangeToWire(name: string, range: HistoryRange = {}): WireHistoryRange {
  if (typeof range !== "object" || range === null) throw mustBe(name, "{ count, oldestFirst }", range);
  return {
    count: numberOrInfinity(`${name}.count`, range.count, -1, 0, MAX_INT32),
    oldestFirst: optionalFlag(`${name}.oldestFirst`, range.oldestFirst),
  };
}

export function choiceToWire(choice: MessageChoice): Pick<GetRequest, keyof MessageChoice> {
  return {
    filters: optionalList("filters", choice.filters).map(filterToWire),
    omitContent: optionalFlag("omitContent", choice.omitContent),
    omitMetadata: optionalFlag("omitMetadata", choice.omitMetadata),
  };
}

export function getToWire(options: GetOptions): GetRequest {
  return {
    selector: selectorToWire(options),
    history: rangeToWire("history", options.history),
    ...choiceToWire(options),
    queueQuery: options.queueQuery === undefined ? undefined : queueQueryToWire(options.queueQuery),
  };
}

function filterToWire(filter: Filter): WireFilter {
  const $case = chosenIn("a filter", filter, ["sql92", "regex", "xpath", "plugin"]);
  if ($case !== "plugin") return { by: oneOf("a filter", filter, [$case]) };
  const { name, expression } = optionalObject("plugin", filter.plugin);
  const value = {
    name: requiredText("plugin.name", "a name", name),
    expression: optionalText("plugin.expression", expression),
  };
  return { by: { $case, value } };
}

function queueQueryToWire(query: QueueQuery): WireQueueQuery {
  const { maxEntries, maxBytes, consume, waitMs } = optionalObject("queueQuery", query);
  return {
    maxEntries: numberOrInfinity("queueQuery.maxEntries", maxEntries, -1, 0, MAX_INT32),
    maxBytes: numberOrInfinity("queueQuery.maxBytes", maxBytes, 0, 1) ?? 0,
    consume: optionalFlag("queueQuery.consume", consume),
    waitMs: numberOrInfinity("queueQuery.waitMs", waitMs, -1, 0) ?? 0,
  };
}

function oneOf<Name extends string>(
  what: string,
  fields: Partial<Record<Name, unknown>>,
  names: readonly Name[],
): { $case: Name; value: string } {
  const $case = chosenIn(what, fields, names);
  return {
    $case,
    value: requiredText($case, $case === "topic" ? "a name" : "a text that is not empty", fields[$case]),
  };
}

function chosenIn<Name extends string>(
  what: string,
  fields: Partial<Record<Name, unknown>>,
  names: readonly Name[],
): Name {
  const expected = names.map((name) => `{ ${name} }`).join(" or ");
  if (typeof fields !== "object" || fields === null) throw mustBe(what, expected, fields);
  const given = names.filter((name) => fields[name] !== undefined);
  const [$case] = given;
  if ($case === undefined || given.length > 1) {
    const found = $case === undefined ? "none" : given.join(" and ");
    throw new BrokerError("user.illegalArgument", `${what} must have one of ${names.join(", ")}; it has ${found}`);
  }
  return $case;
}
