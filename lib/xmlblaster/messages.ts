import {
  type Message,
  type Property,
  type TopicSettings,
  type Update,
  UpdateKind,
} from "../generated/blastermq/v1/message.js";
import { DEFAULT_PRIORITY } from "../messages/stored-message.ts";
import { absoluteName, canonicalName, parseSessionName } from "../sessions/session-name.ts";
import { escapeText } from "../xml/escape.ts";
import { writeKey } from "./key.ts";
import { element } from "./markup.ts";
import { SUBSCRIPTION_PREFIX } from "./names.ts";
import { textProperty, writeProperties } from "./properties.ts";
import type { Unit } from "./unit.ts";

const ADDRESSED_ID = `${SUBSCRIPTION_PREFIX}PtP`;
const TRUE: Property = { value: { $case: "boolValue", value: true } };

/** Where and when a message is written. */
export interface Origin {
  readonly nodeId: string;
  /** Milliseconds since 1970. */
  readonly now: number;
}

/** An update's position in its call, and how many are known to be queued, those of the call included. */
export interface Place {
  readonly index: number;
  readonly size: number;
}

export function updateUnit(
  update: Pick<Update, "subscriptionId" | "kind" | "redelivered"> & { readonly message: Message },
  origin: Origin,
  { index, size }: Place = { index: 0, size: 1 },
): Unit {
  const { kind, subscriptionId, redelivered } = update;
  const delivery =
    element("subscribe", { id: kind === UpdateKind.ADDRESSED ? ADDRESSED_ID : subscriptionId }) +
    `<queue index='${index}' size='${size}'/>${redelivered ? "<redeliver>1</redeliver>" : ""}`;
  return unitOf(markedAs(kind, update.message), origin, delivery);
}

/** One message of the answer to a get. */
export function getUnit(message: Message, origin: Origin): Unit {
  const node = { id: origin.nodeId, stratum: 0, timestamp: nanosOf(message.id, origin), dirtyRead: false };
  return unitOf(message, origin, `<route>${element("node", node)}</route>`);
}

/** A message's id is its time of arrival in nanoseconds. Commands and their answers have none. */
export function nanosOf(messageId: string, { now }: Origin): string {
  return messageId || `${now}000000`;
}

function markedAs(kind: UpdateKind, message: Message): Message {
  // A notice has its priority and persistence only to keep its place in the queue.
  if (kind === UpdateKind.ERASED)
    return { ...message, priority: undefined, persistent: false, status: { id: "ERASED", info: "" } };
  if (kind !== UpdateKind.INITIAL) return message;
  return { ...message, properties: new Map(message.properties).set("__isInitialUpdate", TRUE) };
}

function unitOf(message: Message, origin: Origin, extra: string): Unit {
  return { key: writeKey(message), qos: writeQos(message, origin, extra), content: message.content };
}

function writeQos(message: Message, origin: Origin, extra: string): string {
  const { status, priority = DEFAULT_PRIORITY, topicSettings } = message;
  let xml = "<qos>";
  if (status !== undefined) xml += element("state", { id: status.id || "OK", info: status.info || undefined });
  if (message.destinationsOnly) xml += "<subscribable>false</subscribable>";
  for (const { name, forceQueuing } of message.destinations) {
    const { user, number } = parseSessionName(name);
    const receiver = absoluteName(origin.nodeId, number === 0 ? user : canonicalName({ user, number }));
    xml += element("destination", { forceQueuing: forceQueuing || undefined }, escapeText(receiver));
  }
  xml += `<sender>${escapeText(senderOf(message, origin))}</sender>`;
  if (priority !== DEFAULT_PRIORITY) xml += `<priority>${priority}</priority>`;
  xml += `${writeExpiration(message, origin)}${element("rcvTimestamp", { nanos: nanosOf(message.id, origin) })}${extra}`;
  if (message.persistent) xml += "<persistent/>";
  if (message.onlyIfChanged) xml += "<forceUpdate>false</forceUpdate>";
  xml += "<isPublish/>";
  if (topicSettings !== undefined) xml += writeTopicSettings(topicSettings);
  return `${xml}${writeProperties(propertiesOf(message, origin))}</qos>`;
}

/** Clients insist on a sender, so the broker's own messages get the name that xmlBlaster gives itself. */
function senderOf({ sender }: Message, { nodeId }: Origin): string {
  return absoluteName(nodeId, sender || `__RequestBroker_internal[${nodeId}]/1`);
}

function writeExpiration({ volatile, lifetimeMs, destroyOnExpiry, receiveTimeMs }: Message, { now }: Origin): string {
  const lifeTime = volatile ? 0 : lifetimeMs;
  if (lifeTime === undefined) return "";
  const remainingLife = lifeTime < 0 ? undefined : Math.max(0, Math.min(lifeTime, receiveTimeMs + lifeTime - now));
  return element("expiration", { lifeTime, remainingLife, forceDestroy: destroyOnExpiry });
}

function writeTopicSettings({
  historySize,
  readonly,
  destroyDelayMs,
  unsearchable,
  consumable,
}: TopicSettings): string {
  const history = { relating: "history", maxEntries: historySize, maxEntriesCache: historySize };
  return element(
    "topic",
    { readonly, destroyDelay: destroyDelayMs, createDomEntry: !unsearchable },
    (consumable ? element("msgDistributor", { typeVersion: "ConsumableQueue,1.0" }) : "") +
      (historySize === undefined ? "" : element("queue", history)),
  );
}

/** A dead letter describes the message that failed in properties. */
function propertiesOf({ properties, original }: Message, origin: Origin): ReadonlyMap<string, Property> {
  if (original === undefined) return properties;
  return new Map(properties)
    .set("__key", textProperty(writeKey(original)))
    .set("__qos", textProperty(writeQos(original, origin, "")))
    .set("__sender", textProperty(senderOf(original, origin)));
}
