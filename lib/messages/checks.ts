import { BrokerError, illegal, tooLarge } from "../errors/broker-error.ts";
import type { Message, Property, TopicSettings } from "../generated/blastermq/v1/message.js";
import { MAX_PRIORITY } from "../queue/entry.ts";
import { parseSessionName } from "../sessions/session-name.ts";
import { checkXmlFragment } from "../xml/parse.ts";
import { BROKERS_OWN_TOPICS } from "./system-topics.ts";
import { keyBytes, qosBytes } from "./weight.ts";

export const MAX_TOPIC_BYTES = 1_024;
const MAX_PUBLISH_ID_BYTES = 256;
const MAX_ORDERING_KEY_BYTES = 256;
const MAX_DELAY_MS = 366 * 24 * 60 * 60 * 1000;
const MAX_HISTORY_SIZE = 1_000_000;
const MAX_DESTINATIONS = 1_000;
const CONTROL_CHARACTER = /\p{Cc}/u;

let lastGoodMetadata = "";

export interface MessageLimits {
  readonly maxContentBytes: number;
  readonly maxMetadataBytes: number;
  readonly maxProperties: number;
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

export function checkName(what: string, name: string, maxBytes: number): void {
  if (name === "") throw illegal(`${what} is empty`);
  checkLength(what, name, maxBytes);
  if (CONTROL_CHARACTER.test(name)) throw illegal(`${what} has a control character: ${JSON.stringify(name)}`);
}

export function checkLength(what: string, text: string, maxBytes: number): void {
  // No character takes more than three bytes for each of its UTF-16 units, so most texts need no counting.
  if (text.length * 3 <= maxBytes) return;
  const bytes = Buffer.byteLength(text);
  if (bytes > maxBytes) throw tooLarge(what, bytes, maxBytes);
}
