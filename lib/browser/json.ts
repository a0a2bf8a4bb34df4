// The JSON forms of the HTTP API. The gateway checks them and names each mistake, which keeps checks out of the page.
import { mustBe } from "../client/core/checks.ts";
import type { Update } from "../client/core/delivery.ts";
import type { Link, Patience } from "../client/core/link.ts";
import { type Message, REPLY_TO } from "../client/core/message.ts";
import type { Properties, PropertyValue, TypedNumber } from "../client/core/properties.ts";
import { DEFAULT_PRIORITY, type Publication } from "../client/core/publication.ts";
import { decodeText, encodeText } from "../client/core/runtime.ts";
import type { SessionOptions } from "../client/core/session-options.ts";
import type { SessionOptions as WireSessionOptions } from "../generated/blastermq/v1/session.js";

type JsonProperty = string | number | boolean | { readonly type: string; readonly value: string | number };

export interface JsonMessage extends Partial<Omit<Message, "content" | "properties" | "original">> {
  readonly id: string;
  readonly topic: string;
  readonly content?: string;
  readonly contentBase64?: string;
  readonly properties?: Readonly<Record<string, JsonProperty>>;
  readonly original?: JsonMessage;
}

export interface JsonUpdate extends Pick<Update, "kind" | "subscriptionId" | "redelivered" | "oneway"> {
  readonly deliveryId: number;
  readonly failedAttempts: number;
  readonly message: JsonMessage;
}

export type SelectorFields = Partial<Record<"topic" | "wildcard" | "xpath" | "domain", string>>;

/** The fields in which 0 means no bound. In the others it is -1. */
const UNBOUNDED_AS_ZERO = /^(timeoutMs|max(Batch|Bytes|Messages))/;

/** A link passes requests on unread, so it carries these as well as it does those of the protos. */
export function call<Answer>(link: Link, name: string, request: object, patience?: Patience): Promise<Answer> {
  return link.call(name as "ping", request, patience) as Promise<Answer>;
}

export function stringify(request: object): string {
  return JSON.stringify(request, (name, value) => {
    if (value === Infinity) return UNBOUNDED_AS_ZERO.test(name) ? 0 : -1;
    // An empty list would leave the session as it is.
    if (name === "plugins" && value?.length === 0) return ["none"];
    // As null it would count as absent, and the mistake would go unnoticed.
    return Number.isNaN(value) ? "NaN" : value;
  });
}

export function sessionOptionsToJson({ sessionTimeoutMs, ...rest }: SessionOptions): WireSessionOptions {
  return { timeoutMs: sessionTimeoutMs, ...rest } as WireSessionOptions;
}

/** What `newer` leaves out stays as it is, at any depth. */
export function overlay<Json>(older: Json | undefined, newer: Json): Json {
  if (newer?.constructor !== Object) return newer ?? (older as Json);
  const fields = older as Record<string, unknown> | undefined;
  return {
    ...older,
    ...mapValues(newer as Record<string, unknown>, (value, name) => overlay(fields?.[name], value)),
  } as Json;
}

/** Takes the selector out of a call's options. */
export function withSelector<Options extends object>(options: Options) {
  const { topic, wildcard, xpath, domain, ...rest } = options as Options & SelectorFields;
  return { selector: { topic, wildcard, xpath, domain }, ...rest };
}

export function publicationToJson(publication: Publication): object {
  if (typeof publication?.topic !== "string") throw mustBe("a message", "an object with a topic", publication);
  const { content, properties, destinations, deliverAt, ...rest } = publication;
  return {
    ...rest,
    ...(content instanceof Uint8Array ? { contentBase64: toBase64(content) } : { content }),
    properties: properties && mapValues(properties, propertyToJson),
    destinations: destinations?.map((one) => (typeof one === "string" ? { name: one } : one)),
    deliverAtMs: deliverAt && Math.max(0, +deliverAt),
  };
}

export function messageFrom(json: JsonMessage): Message {
  const { content: text, contentBase64, properties: given = {}, original, lifetimeMs, ...rest } = json;
  const content = contentBase64 ? fromBase64(contentBase64) : encodeText(text ?? "");
  const typedProperties = mapValues(given, propertyFrom);
  const replyTo = given[REPLY_TO];
  return {
    priority: DEFAULT_PRIORITY,
    persistent: false,
    volatile: false,
    contentType: "text/plain",
    contentTypeExtension: "",
    metadata: "",
    domain: "",
    orderingKey: "",
    sender: "",
    receiveTimeMs: 0,
    status: undefined,
    destinations: [],
    ...rest,
    content,
    text: text ?? decodeText(content),
    typedProperties,
    properties: mapValues(typedProperties, (value) => (value as TypedNumber).value ?? value),
    lifetimeMs: lifetimeMs === -1 ? Infinity : lifetimeMs,
    replyTo: (typeof replyTo === "string" && replyTo) || undefined,
    original: original && messageFrom({ ...original, content: text, contentBase64 }),
  };
}

function propertyToJson(value: Properties[string]): unknown {
  if (value instanceof Uint8Array) return { type: "bytes", value: toBase64(value) };
  if (typeof value === "bigint") return { type: "long", value: `${value}` };
  const { type = "double", value: number = value } = (value ?? {}) as Partial<TypedNumber>;
  // JSON has no NaN and no infinities.
  return typeof number === "number" && !Number.isFinite(number) ? { type, value: `${number}` } : value;
}

function propertyFrom(json: JsonProperty): PropertyValue | TypedNumber {
  if (typeof json === "number") return { type: (json | 0) === json ? "int" : "double", value: json };
  if (typeof json !== "object") return json;
  const { type, value } = json;
  if (type === "bytes") return fromBase64(value as string);
  return type === "long" ? BigInt(value) : { type: type as "double", value: +value };
}

function mapValues<From, To>(
  record: Readonly<Record<string, From>>,
  convert: (value: From, name: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, convert(value, name)]));
}

function toBase64(bytes: Uint8Array): string {
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

function fromBase64(base64: string): Uint8Array {
  const text = atob(base64);
  return new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
}
