import { BrokerError, illegal } from "../errors/broker-error.ts";
import {
  type EraseRequest,
  type Filter,
  type GetRequest,
  type HistoryRange,
  IfSubscribed,
  type QueueQuery,
  type SubscribeRequest,
  type UnsubscribeRequest,
} from "../generated/blastermq/v1/broker.js";
import { numberOf, userOf } from "../sessions/session-name.ts";
import type { XmlElement } from "../xml/parse.ts";
import {
  attributeOf,
  booleanOf,
  COUNT_OR_ALL,
  childOf,
  childrenOf,
  choose,
  DEFAULT_MAX_XML_BYTES,
  flagOf,
  integerOf,
  LONG_OR_NEVER,
  parseBoolean,
  parseInteger,
  quoted,
  readDocument,
  sameName,
  textOf,
} from "./elements.ts";
import { readQueryKey } from "./key.ts";
import { newSubscriptionId, SUBSCRIPTION_PREFIX } from "./names.ts";
import { readProperties } from "./properties.ts";
import type { Unit } from "./unit.ts";

/** The key and QoS of a subscribe, unSubscribe, get or erase. */
export type Query = Pick<Unit, "key" | "qos">;

const REFRESH_TOPIC = "__refresh";

const FILTER_TYPES = { Sql92Filter: "sql92", GnuRegexFilter: "regex", XPathFilter: "xpath" } as const;

/** `sessionName` is the subscriber's, such as `joe/1`. */
export function readSubscribe(query: Query, sessionName: string, maxBytes = DEFAULT_MAX_XML_BYTES): SubscribeRequest {
  const selector = readQueryKey(query.key, maxBytes);
  const qos = readDocument(query.qos, "qos", maxBytes);
  const chosenId = attributeOf(childOf(qos, "subscribe"), "id");
  if (chosenId !== undefined) checkChosenId(chosenId, sessionName);
  const newestOnly = readProperties(qos).get("__newestOnly")?.value?.value ?? false;
  return {
    selector,
    subscriptionId: chosenId ?? newSubscriptionId(selector.by?.$case === "xpath"),
    initial: flagOf(qos, "initialUpdate") === false ? { count: 0, oldestFirst: false } : readHistory(qos),
    options: {
      filters: readFilters(qos),
      noLocal: flagOf(qos, "local") === false,
      noEraseNotice: flagOf(qos, "notify") === false,
      oneway: flagOf(qos, "updateOneway") ?? false,
      newestOnly: parseBoolean(String(newestOnly).trim(), "the property __newestOnly"),
      ...readOmissions(qos),
      transient: flagOf(qos, "persistent") !== true,
    },
    ifSubscribed: flagOf(qos, "multiSubscribe") === false ? IfSubscribed.REPLACE : IfSubscribed.UNSPECIFIED,
  };
}

export function readUnsubscribe(query: Query, maxBytes = DEFAULT_MAX_XML_BYTES): UnsubscribeRequest {
  const selector = readQueryKey(query.key, maxBytes);
  readDocument(query.qos, "qos", maxBytes);
  const { by } = selector;
  return by?.$case === "topic" && by.value.startsWith(SUBSCRIPTION_PREFIX)
    ? { target: { $case: "subscriptionId", value: by.value } }
    : { target: { $case: "selector", value: selector } };
}

export function readGet(query: Query, maxBytes = DEFAULT_MAX_XML_BYTES): GetRequest {
  const selector = readQueryKey(query.key, maxBytes);
  const qos = readDocument(query.qos, "qos", maxBytes);
  const querySpec = childOf(qos, "querySpec");
  return {
    selector,
    history: readHistory(qos),
    filters: readFilters(qos),
    ...readOmissions(qos),
    queueQuery: querySpec && readQueueQuery(querySpec),
  };
}

/** Such a get only restarts the session's timeout, and returns nothing. */
export function isRefresh({ selector }: GetRequest): boolean {
  return selector?.by?.$case === "topic" && selector.by.value === REFRESH_TOPIC;
}

export function readErase(query: Query, maxBytes = DEFAULT_MAX_XML_BYTES): EraseRequest {
  const selector = readQueryKey(query.key, maxBytes);
  const qos = readDocument(query.qos, "qos", maxBytes);
  const history = childOf(childOf(qos, "erase"), "history") ?? childOf(qos, "history");
  if (history !== undefined && integerOf(history, "numEntries", COUNT_OR_ALL) !== -1) {
    throw illegal("an erase can only empty the whole history; write <history numEntries='-1'/>");
  }
  return { selector, historyOnly: history !== undefined };
}

function checkChosenId(id: string, sessionName: string): void {
  const [user, number] = [userOf(sessionName), numberOf(sessionName)];
  const expected = `${SUBSCRIPTION_PREFIX}client/${user}/session/${number}`;
  const accepted = [expected, `${SUBSCRIPTION_PREFIX}client/${sessionName}`, `${SUBSCRIPTION_PREFIX}${user}-`];
  if (accepted.some((start) => id.startsWith(start))) return;
  throw new BrokerError("user.subscribe.id", `the subscription id ${quoted(id)} must start with ${expected}-`);
}

function readHistory(qos: XmlElement): HistoryRange {
  const history = childOf(qos, "history");
  return {
    count: integerOf(history, "numEntries", COUNT_OR_ALL),
    oldestFirst: booleanOf(history, "newestFirst") === false,
  };
}

function readFilters(qos: XmlElement): Filter[] {
  return childrenOf(qos, "filter").map((filter) => {
    const name = attributeOf(filter, "type");
    if (name === undefined) throw illegal("a filter has no type");
    const expression = textOf(filter).trim();
    const $case = Object.entries(FILTER_TYPES).find(([type]) => sameName(type, name))?.[1];
    return { by: $case ? { $case, value: expression } : { $case: "plugin", value: { name, expression } } };
  });
}

function readOmissions(qos: XmlElement): Pick<GetRequest, "omitContent" | "omitMetadata"> {
  return { omitContent: flagOf(qos, "content") === false, omitMetadata: flagOf(qos, "meta") === false };
}

function readQueueQuery(querySpec: XmlElement): QueueQuery {
  choose(attributeOf(querySpec, "type") ?? "QueueQuery", "a querySpec's type", { QueueQuery: true });
  const query: QueueQuery = { maxEntries: undefined, maxBytes: 0, consume: false, waitMs: 0 };
  for (const [written, text] of new URLSearchParams(textOf(querySpec).trim())) {
    const [name, value] = [written.trim(), text.trim()];
    const what = `${name} of the QueueQuery`;
    const read = choose<() => Partial<QueueQuery>>(name, "an option of a QueueQuery", {
      maxEntries: () => ({ maxEntries: parseInteger(value, what, COUNT_OR_ALL) }),
      maxSize: () => ({ maxBytes: Math.max(0, parseInteger(value, what, LONG_OR_NEVER)) }),
      consumable: () => ({ consume: parseBoolean(value, what) }),
      waitingDelay: () => ({ waitMs: parseInteger(value, what, LONG_OR_NEVER) }),
      // The JMS client sends it with each receive, and xmlBlaster ignores it too.
      subscriptionId: () => ({}),
    });
    Object.assign(query, read());
  }
  return query;
}
