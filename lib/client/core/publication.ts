import type {
  Destination as WireDestination,
  Message as WireMessage,
  Status as WireStatus,
  TopicSettings as WireTopicSettings,
} from "../../generated/blastermq/v1/message.js";
import {
  MAX_UINT32,
  mustBe,
  numberOrInfinity,
  optionalFlag,
  optionalList,
  optionalNumber,
  optionalObject,
  optionalText,
  requiredText,
} from "./checks.ts";
import { type Properties, propertiesToWire } from "./properties.ts";
import { encodeText } from "./runtime.ts";

/** A message to publish. */
export interface Publication {
  /** Names that start with `__` are reserved. One that starts with `__cmd:` is a management command. */
  readonly topic: string;
  /** A string travels as UTF-8. Default: empty. */
  readonly content?: string | Uint8Array;
  /** 0 (last) to 9 (first). Default: 5. */
  readonly priority?: number;
  /** Survives a restart of the broker, in the history and in the queues of durable sessions. */
  readonly persistent?: boolean;
  /** A MIME type. Default: text/plain. */
  readonly contentType?: string;
  /** A version or variant of the content type. */
  readonly contentTypeExtension?: string;
  readonly properties?: Properties;
  /** XML elements that describe the topic. `xpath` selectors search those of the topic's first message. */
  readonly metadata?: string;
  /** A group of topics. `domain` selectors go by that of the topic's first message. */
  readonly domain?: string;
  /** Passed on as it is, to report an outcome beside the content. */
  readonly status?: { readonly id: string; readonly info?: string };
  /** Goes to the present subscribers, offline ones included, but never into the history. */
  readonly volatile?: boolean;
  /** It leaves the history after this long. Default: `Infinity`, but a message with destinations then never enters. */
  readonly lifetimeMs?: number;
  /** When its lifetime is over, copies that are still queued are dropped too. */
  readonly destroyOnExpiry?: boolean;
  /** Not delivered if its content equals that of the topic's newest message. It still enters the history. */
  readonly onlyIfChanged?: boolean;
  /** Who gets it without a subscription, in order. The first that fails stops the rest, and fails the publish. */
  readonly destinations?: readonly (string | Destination)[];
  /** The topic's subscribers get no copy of a message with destinations. */
  readonly destinationsOnly?: boolean;
  /** The broker keeps it until then, and publishes it to the subscribers of that time. At most 366 days ahead. */
  readonly deliverAt?: Date;
  /** The same, counted from when the broker receives it. */
  readonly delayMs?: number;
  /** Messages of one topic, priority and key are handled in order, even by competing consumers and through retries. */
  readonly orderingKey?: string;
  /** Makes it safe for the application to publish this message again. The client's own resending needs none. */
  readonly publishId?: string;
  /** Read from the message that creates the topic, and ignored on later ones. */
  readonly topicSettings?: TopicSettings;
  /** Only applies `topicSettings`: nothing is kept or delivered. Of an existing topic it changes the history size. */
  readonly configureOnly?: boolean;
}

export interface Destination {
  /** A session such as `joe/2`, or a user such as `joe` for each of that user's sessions. */
  readonly name: string;
  /** If it is absent, the message waits for it, instead of failing with `user.ptp.unknownDestination`. */
  readonly forceQueuing?: boolean;
}

export interface TopicSettings {
  /** How many of the newest messages the topic keeps. Default: the broker's, 10. */
  readonly historySize?: number;
  /** A publish fails with `user.publish.readonly` while the history holds a message. */
  readonly readonly?: boolean;
  /** The topic goes after this long without history or exact subscriptions. May be `Infinity`. Default: a minute. */
  readonly destroyDelayMs?: number;
  /** `xpath` selectors do not see the topic. */
  readonly unsearchable?: boolean;
  /** Each message goes to one subscriber that is online, in turn, and waits in the history while there is none. */
  readonly consumable?: boolean;
}

export interface Receipt {
  /** The `id` that subscribers see. Empty for a duplicate. */
  readonly messageId: string;
  /** The broker had the message already: its `publishId` was used before, or the first reply was lost. */
  readonly duplicate: boolean;
}

export const MAX_PRIORITY = 9;
export const DEFAULT_PRIORITY = 5;

const NO_CONTENT = new Uint8Array();
/** Shared by all messages without destinations, and never changed. */
const NO_DESTINATIONS: WireDestination[] = [];

/** Checks all that encoding depends on, because a message that failed there would take its whole batch with it. */
export function toWire(publication: Publication): WireMessage {
  if (typeof publication !== "object" || publication === null) throw mustBe("a message", "an object", publication);
  const { topicSettings, destinations, status } = publication;
  return {
    topic: requiredText("topic", "a name", publication.topic),
    content: contentBytes(publication.content),
    priority: optionalNumber("priority", publication.priority, 0, MAX_PRIORITY),
    persistent: optionalFlag("persistent", publication.persistent),
    contentType: optionalText("contentType", publication.contentType),
    properties: propertiesToWire(publication.properties),
    volatile: optionalFlag("volatile", publication.volatile),
    publishId: optionalText("publishId", publication.publishId),
    topicSettings: topicSettings === undefined ? undefined : settingsToWire(topicSettings),
    metadata: optionalText("metadata", publication.metadata),
    domain: optionalText("domain", publication.domain),
    contentTypeExtension: optionalText("contentTypeExtension", publication.contentTypeExtension),
    lifetimeMs: numberOrInfinity("lifetimeMs", publication.lifetimeMs, -1, 0),
    destroyOnExpiry: optionalFlag("destroyOnExpiry", publication.destroyOnExpiry),
    onlyIfChanged: optionalFlag("onlyIfChanged", publication.onlyIfChanged),
    destinations:
      destinations === undefined ? NO_DESTINATIONS : optionalList("destinations", destinations).map(destinationToWire),
    destinationsOnly: optionalFlag("destinationsOnly", publication.destinationsOnly),
    configureOnly: optionalFlag("configureOnly", publication.configureOnly),
    status: status === undefined ? undefined : statusToWire(status),
    deliverAtMs: publication.deliverAt === undefined ? 0 : timeToWire(publication.deliverAt),
    delayMs: optionalNumber("delayMs", publication.delayMs, 0) ?? 0,
    orderingKey: optionalText("orderingKey", publication.orderingKey),
    id: "",
    sender: "",
    receiveTimeMs: 0,
    original: undefined,
  };
}

function contentBytes(content: string | Uint8Array = NO_CONTENT): Uint8Array {
  if (typeof content === "string") return encodeText(content);
  if (content instanceof Uint8Array) return content;
  throw mustBe("content", "a string or a Uint8Array", content);
}

function timeToWire(time: Date): number {
  if (!(time instanceof Date) || Number.isNaN(time.getTime())) throw mustBe("deliverAt", "a valid Date", time);
  return Math.max(0, time.getTime());
}

function settingsToWire(given: TopicSettings): WireTopicSettings | undefined {
  const settings = optionalObject("topicSettings", given);
  const wire = {
    historySize: optionalNumber("historySize", settings.historySize, 0, MAX_UINT32),
    readonly: optionalFlag("readonly", settings.readonly),
    destroyDelayMs: numberOrInfinity("destroyDelayMs", settings.destroyDelayMs, -1, 0),
    unsearchable: optionalFlag("unsearchable", settings.unsearchable),
    consumable: optionalFlag("consumable", settings.consumable),
  };
  return Object.values(wire).some((value) => value !== undefined && value !== false) ? wire : undefined;
}

function destinationToWire(destination: string | Destination): WireDestination {
  const { name, forceQueuing } = typeof destination === "object" && destination ? destination : { name: destination };
  return {
    name: requiredText("a destination", "the name of a user or session", name),
    forceQueuing: optionalFlag("forceQueuing", forceQueuing),
  };
}

function statusToWire(status: Publication["status"]): WireStatus {
  const { id, info } = optionalObject("status", status);
  return { id: requiredText("status.id", "a word such as OK", id), info: optionalText("status.info", info) };
}
