import { BrokerError, tooLarge } from "../../lib/errors/broker-error.ts";
import type { Filter, HistoryRange, Numbering, Selector } from "../../lib/generated/blastermq/v1/broker.js";
import type { Message, Property, TopicSettings } from "../../lib/generated/blastermq/v1/message.js";
import { BROKERS_OWN_TOPICS } from "../../lib/messages/system-topics.ts";
import { keyBytes, qosBytes } from "../../lib/messages/weight.ts";
import { MAX_PRIORITY } from "../../lib/queue/entry.ts";
import { parseSessionName } from "../../lib/sessions/session-name.ts";
import { checkXmlFragment } from "../../lib/xml/parse.ts";
import type { MessageLimits } from "./settings.ts";

const MAX_TOPIC_BYTES = 1_024;
const MAX_SUBSCRIPTION_ID_BYTES = 1_100;
const MAX_PUBLISH_ID_BYTES = 256;
const MAX_ORDERING_KEY_BYTES = 256;
const MAX_DELAY_MS = 366 * 24 * 60 * 60 * 1000;
const MAX_PRODUCER_BYTES = 64;
const MAX_UNSETTLED_NUMBERS = 100_000;
const MAX_HISTORY_SIZE = 1_000_000;
const MAX_DESTINATIONS = 1_000;
const MAX_QUERY_BYTES = 16 * 1024;
const MAX_FILTERS = 16;

const CONTROL_CHARACTER = /\p{Cc}/u;

let lastGoodMetadata = "";

export interface CheckedSelector extends Selector {
  readonly by: NonNullable<Selector["by"]>;
}

export function illegal(message: string): BrokerError {
  return new BrokerError("user.illegalArgument", message);
}

export function checkMessage(message: Message, limits: MessageLimits): void {
  const { topic, content, priority = 0, properties, publishId, lifetimeMs = 0, topicSettings } = message;
  checkName("the topic's name", topic, MAX_TOPIC_BYTES);
  if (BROKERS_OWN_TOPICS.has(topic)) {
    throw new BrokerError("user.security.authorization.notAuthorized", `only the broker publishes on ${topic}`);
  }
  if (content.length > limits.maxContentBytes) throw tooLarge("the content", content.length, limits.maxContentBytes);
  if (priority > MAX_PRIORITY) throw illegal(`the priority must be 0 to ${MAX_PRIORITY}, not ${priority}`);
  if (properties.size > limits.maxProperties) {
    throw tooLarge("the message", properties.size, limits.maxProperties, "properties");
  }
  if (message.destinations.length > MAX_DESTINATIONS) {
    throw tooLarge("the message", message.destinations.length, MAX_DESTINATIONS, "destinations");
  }
  for (const { name } of message.destinations) parseSessionName(name);
  const qos = qosBytes(message);
  if (qos > limits.maxMetadataBytes)
    throw tooLarge("the QoS (properties, destinations and status)", qos, limits.maxMetadataBytes);
  if (properties.size > 0) for (const [name, property] of properties) checkProperty(name, property);
  checkKey(message, limits);
  if (publishId !== "") checkLength("the publish id", publishId, MAX_PUBLISH_ID_BYTES);
  if (message.orderingKey !== "") checkLength("the ordering key", message.orderingKey, MAX_ORDERING_KEY_BYTES);
  checkDuration("the lifetime", lifetimeMs);
  const delayMs =
    message.deliverAtMs === 0 ? message.delayMs : Math.max(message.delayMs, message.deliverAtMs - Date.now());
  if (delayMs > MAX_DELAY_MS) throw tooLarge("the delay", delayMs, MAX_DELAY_MS, "milliseconds");
  if (topicSettings !== undefined) checkTopicSettings(topicSettings);
}

/** Dispatch, which compiles a query, is the judge of its syntax. */
export function checkSelector(selector: Selector | undefined): CheckedSelector {
  const by = selector?.by;
  if (by === undefined) throw illegal("the selector names no topic");
  if (by.$case === "topic") checkName("the topic's name", by.value, MAX_TOPIC_BYTES);
  else checkLength("the query", by.value, MAX_QUERY_BYTES);
  return { by };
}

export function checkFilters(filters: readonly Filter[]): void {
  if (filters.length > MAX_FILTERS) throw tooLarge("the request", filters.length, MAX_FILTERS, "filters");
  for (const { by } of filters) {
    const text = by?.$case === "plugin" ? by.value.name + by.value.expression : (by?.value ?? "");
    checkLength("the filter", text, MAX_QUERY_BYTES);
  }
}

export function checkSubscriptionId(id: string): void {
  checkName("the subscription id", id, MAX_SUBSCRIPTION_ID_BYTES);
}

export function checkHistoryRange(range: HistoryRange | undefined): void {
  const count = range?.count ?? 0;
  if (count < -1) throw illegal(`a count of history messages must be 0 or more, or -1 for all, not ${count}`);
}

export function checkNumbering({ producer, first, settledBelow }: Numbering, messages: number): void {
  checkName("the producer", producer, MAX_PRODUCER_BYTES);
  if (first < 1 || !Number.isSafeInteger(first + messages)) throw illegal(`numbers cannot start at ${first}`);
  if (settledBelow > first) throw illegal(`number ${first} is sent, though all below ${settledBelow} are settled`);
  const unsettled = first + messages - 1 - settledBelow;
  if (unsettled > MAX_UNSETTLED_NUMBERS)
    throw tooLarge("the producer", unsettled, MAX_UNSETTLED_NUMBERS, "unsettled numbers");
}

function checkKey(message: Message, { maxMetadataBytes }: MessageLimits): void {
  const bytes = keyBytes(message);
  if (bytes === 0) return;
  if (bytes > maxMetadataBytes) throw tooLarge("the key (content type, domain and metadata)", bytes, maxMetadataBytes);
  checkPlain("the content type", message.contentType + message.contentTypeExtension);
  checkPlain("the domain", message.domain);
  // A publisher mostly repeats its key.
  if (message.metadata !== lastGoodMetadata) checkXmlFragment(message.metadata, "the metadata");
  lastGoodMetadata = message.metadata;
}

function checkTopicSettings({ historySize = 0, destroyDelayMs = 0 }: TopicSettings): void {
  if (historySize > MAX_HISTORY_SIZE) throw tooLarge("the history", historySize, MAX_HISTORY_SIZE, "messages");
  checkDuration("the destroy delay", destroyDelayMs);
}

function checkDuration(what: string, ms: number): void {
  if (ms < -1) throw illegal(`${what} must be 0 or more milliseconds, or -1 for never, not ${ms}`);
}

function checkPlain(what: string, text: string): void {
  if (CONTROL_CHARACTER.test(text)) throw illegal(`${what} has a control character`);
}

function checkProperty(name: string, { value }: Property): void {
  if (name === "") throw illegal("a property has no name");
  if (value === undefined) throw illegal(`the property ${name} has no value`);
  if (value.$case !== "byteValue" && value.$case !== "shortValue") return;
  const [type, bound] = value.$case === "byteValue" ? ["byte", 128] : ["short", 32_768];
  if (value.value < -bound || value.value >= bound) {
    throw illegal(`the property ${name} is ${value.value}, but a ${type} is ${-bound} to ${bound - 1}`);
  }
}

function checkName(what: string, name: string, maxBytes: number): void {
  if (name === "") throw illegal(`${what} is empty`);
  checkLength(what, name, maxBytes);
  if (CONTROL_CHARACTER.test(name)) throw illegal(`${what} has a control character: ${JSON.stringify(name)}`);
}

function checkLength(what: string, text: string, maxBytes: number): void {
  // No character takes more than three bytes for each of its UTF-16 units, so most texts need no counting.
  if (text.length * 3 <= maxBytes) return;
  const bytes = Buffer.byteLength(text);
  if (bytes > maxBytes) throw tooLarge(what, bytes, maxBytes);
}
