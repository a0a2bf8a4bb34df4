import type { Message as WireMessage } from "../../generated/blastermq/v1/message.js";
import {
  type PropertyValue,
  plainProperties,
  propertiesSize,
  type TypedNumber,
  typedProperties,
} from "./properties.ts";
import { DEFAULT_PRIORITY, type Destination } from "./publication.ts";
import { decodeText } from "./runtime.ts";

/** A message as the broker hands it out. */
export interface Message {
  /** Unique among the messages of the broker. */
  readonly id: string;
  readonly topic: string;
  readonly content: Uint8Array;
  /** The content read as UTF-8. */
  readonly text: string;
  readonly priority: number;
  readonly persistent: boolean;
  readonly contentType: string;
  /** Empty if there is none, as are `metadata` and `domain`. */
  readonly contentTypeExtension: string;
  readonly metadata: string;
  readonly domain: string;
  /** Undefined means OK. */
  readonly status: { readonly id: string; readonly info: string } | undefined;
  readonly properties: Readonly<Record<string, PropertyValue>>;
  /** The properties with the type of each number, so that they can be published again unchanged. */
  readonly typedProperties: Readonly<Record<string, PropertyValue | TypedNumber>>;
  readonly volatile: boolean;
  /** Counted from `receiveTimeMs`. Undefined if the publisher gave none. */
  readonly lifetimeMs: number | undefined;
  readonly destinations: readonly Required<Destination>[];
  /** Empty if there is none. */
  readonly orderingKey: string;
  /** On a request: the topic to which `client.reply` publishes. */
  readonly replyTo: string | undefined;
  /** The publishing session, such as `joe/1`. Empty on the broker's own messages. */
  readonly sender: string;
  /** When the broker received it, or when its delay ended, in milliseconds since 1970. */
  readonly receiveTimeMs: number;
  /** On a dead letter: the message that failed, whose content is this one's. */
  readonly original: Message | undefined;
}

/** The property in which xmlBlaster's clients name the topic for replies. */
export const REPLY_TO = "__jms:JMSReplyTo";

/** Roughly what framing and the small fields add, so that empty messages count for something. */
const OVERHEAD_BYTES = 32;

/** Close to the size on the wire, and much cheaper to find. */
export function approximateSize(message: WireMessage): number {
  const { topic, contentType, contentTypeExtension, publishId, metadata, domain, status } = message;
  let size = OVERHEAD_BYTES + message.content.length + propertiesSize(message.properties);
  size += topic.length + contentType.length + contentTypeExtension.length + publishId.length;
  size += metadata.length + domain.length + message.orderingKey.length;
  if (status !== undefined) size += status.id.length + status.info.length;
  for (const { name } of message.destinations) size += name.length;
  return size;
}

export class ReceivedMessage implements Message {
  readonly id: string;
  readonly topic: string;
  readonly content: Uint8Array;
  readonly priority: number;
  readonly persistent: boolean;
  readonly contentType: string;
  readonly contentTypeExtension: string;
  readonly metadata: string;
  readonly domain: string;
  readonly status: Message["status"];
  readonly lifetimeMs: number | undefined;
  readonly destinations: Message["destinations"];
  readonly orderingKey: string;
  readonly properties: Message["properties"];
  readonly volatile: boolean;
  readonly sender: string;
  readonly receiveTimeMs: number;
  readonly original: Message | undefined;
  readonly #wire: WireMessage;

  /** For a message that came from the client. */
  static wireOf(message: Message): WireMessage {
    return (message as ReceivedMessage).#wire;
  }

  constructor(wire: WireMessage) {
    this.id = wire.id;
    this.topic = wire.topic;
    this.content = wire.content;
    this.priority = wire.priority ?? DEFAULT_PRIORITY;
    this.persistent = wire.persistent;
    this.contentType = wire.contentType || "text/plain";
    this.contentTypeExtension = wire.contentTypeExtension;
    this.metadata = wire.metadata;
    this.domain = wire.domain;
    this.status = wire.status;
    this.lifetimeMs = wire.lifetimeMs === -1 ? Infinity : wire.lifetimeMs;
    this.destinations = wire.destinations;
    this.orderingKey = wire.orderingKey;
    this.properties = plainProperties(wire.properties);
    this.volatile = wire.volatile;
    this.sender = wire.sender;
    this.receiveTimeMs = wire.receiveTimeMs;
    this.original = wire.original && new ReceivedMessage({ ...wire.original, content: wire.content });
    this.#wire = wire;
  }

  get text(): string {
    return decodeText(this.content);
  }

  get replyTo(): string | undefined {
    const topic = this.properties[REPLY_TO];
    return typeof topic === "string" && topic !== "" ? topic : undefined;
  }

  get typedProperties(): Message["typedProperties"] {
    return typedProperties(this.#wire.properties);
  }
}
