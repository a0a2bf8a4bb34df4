import { BrokerError, tooLarge } from "../../lib/errors/broker-error.ts";
import type { HistoryRange, Numbering, Selector } from "../../lib/generated/blastermq/v1/broker.js";
import type { Message, Property } from "../../lib/generated/blastermq/v1/message.js";
import { SYSTEM_PREFIX } from "../../lib/messages/system-topics.ts";
import { metadataBytes } from "../../lib/messages/weight.ts";
import { MAX_PRIORITY } from "../../lib/queue/entry.ts";
import type { MessageLimits } from "./settings.ts";

const MAX_TOPIC_BYTES = 1_024;
const MAX_SUBSCRIPTION_ID_BYTES = 1_100;
const MAX_PUBLISH_ID_BYTES = 256;
const MAX_PRODUCER_BYTES = 64;
const MAX_UNSETTLED_NUMBERS = 100_000;
const MAX_HISTORY_SIZE = 1_000_000;

const CONTROL_CHARACTER = /\p{Cc}/u;

export function illegal(message: string): BrokerError {
  return new BrokerError("user.illegalArgument", message);
}

export function checkMessage(message: Message, limits: MessageLimits): void {
  const { topic, content, priority = 0, properties, publishId, topicSettings } = message;
  checkName("the topic's name", topic, MAX_TOPIC_BYTES);
  if (topic.startsWith(SYSTEM_PREFIX)) {
    const rule = `topics that start with ${SYSTEM_PREFIX} are the broker's own`;
    throw new BrokerError("user.security.authorization.notAuthorized", `${rule}, so ${topic} cannot be published on`);
  }
  if (content.length > limits.maxContentBytes) throw tooLarge("the content", content.length, limits.maxContentBytes);
  if (priority > MAX_PRIORITY) throw illegal(`the priority must be 0 to ${MAX_PRIORITY}, not ${priority}`);
  if (properties.size > limits.maxProperties) {
    throw tooLarge("the message", properties.size, limits.maxProperties, "properties");
  }
  const metadata = metadataBytes(message);
  if (metadata > limits.maxMetadataBytes) {
    throw tooLarge("the content type with the properties", metadata, limits.maxMetadataBytes);
  }
  if (properties.size > 0) for (const [name, property] of properties) checkProperty(name, property);
  if (CONTROL_CHARACTER.test(message.contentType)) throw illegal("the content type has a control character");
  if (publishId !== "") checkLength("the publish id", publishId, MAX_PUBLISH_ID_BYTES);
  const historySize = topicSettings?.historySize ?? 0;
  if (historySize > MAX_HISTORY_SIZE) throw tooLarge("the history", historySize, MAX_HISTORY_SIZE, "messages");
}

/** Returns the topic's name. */
export function checkSelector(selector: Selector | undefined): string {
  if (selector?.by === undefined) throw illegal("the selector names no topic");
  checkName("the topic's name", selector.by.value, MAX_TOPIC_BYTES);
  return selector.by.value;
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
