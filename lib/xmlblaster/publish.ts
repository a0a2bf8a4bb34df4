import { randomUUID } from "node:crypto";
import { Recent } from "../collections/recent.ts";
import { type Destination, Message, type Status, type TopicSettings } from "../generated/blastermq/v1/message.js";
import type { XmlElement } from "../xml/parse.ts";
import {
  attributeOf,
  booleanOf,
  COUNT,
  childOf,
  childrenOf,
  choose,
  DEFAULT_MAX_XML_BYTES,
  flagOf,
  integerOf,
  LONG_OR_NEVER,
  queueOf,
  readDocument,
  textOf,
} from "./elements.ts";
import { type KeyFields, readMessageKey } from "./key.ts";
import { nativeName } from "./names.ts";
import { readProperties } from "./properties.ts";
import type { Unit } from "./unit.ts";

const CACHED_TEXTS = 1_000;
const MAX_CACHED_LENGTH = 2_048;

const PRIORITIES = { MIN: 0, LOW: 3, NORM: 5, HIGH: 7, MAX: 9 };

/** Turns published units into messages. Publishers mostly repeat their keys and QoS, which are then parsed once. */
export class PublishReader {
  readonly #readKey: (xml: string) => KeyFields;
  readonly #readQos: (xml: string) => Message;

  constructor(maxBytes = DEFAULT_MAX_XML_BYTES) {
    this.#readKey = cached((xml) => readMessageKey(xml, maxBytes));
    this.#readQos = cached((xml) => readPublishQos(xml, maxBytes));
  }

  /** Messages with the same QoS share their properties, destinations and settings, which must not be changed. */
  read({ key, qos, content }: Unit): Message {
    const { topic, contentType, contentTypeExtension, domain, metadata } = this.#readKey(key);
    const message = { ...this.#readQos(qos) };
    message.topic = topic || randomUUID();
    message.contentType = contentType;
    message.contentTypeExtension = contentTypeExtension;
    message.domain = domain;
    message.metadata = metadata;
    message.content = content;
    return message;
  }
}

function cached<T>(read: (xml: string) => T): (xml: string) => T {
  const recent = new Recent<string, T>(CACHED_TEXTS);
  return (xml) => {
    if (xml.length > MAX_CACHED_LENGTH) return read(xml);
    const known = recent.get(xml);
    if (known !== undefined) return known;
    // The text may be a slice of a whole request, which it and its parts would keep in memory.
    const copy = structuredClone(xml);
    const value = read(copy);
    recent.set(copy, value);
    return value;
  };
}

function readPublishQos(xml: string, maxBytes: number): Message {
  const qos = readDocument(xml, "qos", maxBytes);
  const expiration = childOf(qos, "expiration");
  const lifetimeMs = flagOf(qos, "isVolatile")
    ? 0
    : expiration && (integerOf(expiration, "lifeTime", LONG_OR_NEVER) ?? -1);
  return {
    ...Message.create(),
    priority: readPriority(textOf(childOf(qos, "priority")).trim()),
    persistent: flagOf(qos, "persistent") ?? false,
    properties: readProperties(qos),
    volatile: lifetimeMs === 0,
    lifetimeMs,
    destroyOnExpiry: booleanOf(expiration, "forceDestroy") ?? false,
    onlyIfChanged: flagOf(qos, "forceUpdate") === false,
    destinations: childrenOf(qos, "destination").map(readDestination),
    destinationsOnly: flagOf(qos, "subscribable") === false,
    configureOnly: flagOf(qos, "administrative") ?? false,
    topicSettings: readTopicSettings(qos),
    status: readStatus(childOf(qos, "state")),
  };
}

/** Whatever is neither a priority nor the name of one stands for the default. */
function readPriority(text: string): number | undefined {
  if (/^\+?0*\d$/.test(text)) return Number(text);
  return Object.entries(PRIORITIES).find(([name]) => text.toUpperCase().startsWith(name))?.[1];
}

function readDestination(destination: XmlElement): Destination {
  const queryType = attributeOf(destination, "queryType") ?? "EXACT";
  choose(queryType, "a destination's queryType", { EXACT: true }, "user.query.type.invalid");
  return {
    name: nativeName(textOf(destination).trim()),
    forceQueuing: booleanOf(destination, "forceQueuing") ?? false,
  };
}

function readTopicSettings(qos: XmlElement): TopicSettings | undefined {
  const topic = childOf(qos, "topic");
  const readonly = booleanOf(topic, "readonly") ?? flagOf(qos, "readonly");
  if (topic === undefined && readonly === undefined) return undefined;
  const [distributor = ""] = (attributeOf(childOf(topic, "msgDistributor"), "typeVersion") ?? "undef").split(",");
  return {
    historySize: integerOf(queueOf(topic, "history"), "maxEntries", COUNT),
    readonly: readonly ?? false,
    destroyDelayMs: integerOf(topic, "destroyDelay", LONG_OR_NEVER),
    unsearchable: booleanOf(topic, "createDomEntry") === false,
    consumable: choose(distributor.trim(), "the msgDistributor", { ConsumableQueue: true, undef: false }),
  };
}

function readStatus(state: XmlElement | undefined): Status | undefined {
  const status = { id: attributeOf(state, "id") ?? "OK", info: attributeOf(state, "info") ?? "" };
  return status.id === "OK" && status.info === "" ? undefined : status;
}
