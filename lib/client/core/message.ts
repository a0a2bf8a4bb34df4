import type { Message as WireMessage } from "../../generated/blastermq/v1/message.js";
import { illegal, MAX_UINT32, optionalFlag, optionalNumber, optionalText, topicName } from "./checks.ts";
import {
  type Properties,
  type PropertyValue,
  plainProperties,
  propertiesSize,
  propertiesToWire,
  type TypedNumber,
  typedProperties,
} from "./properties.ts";
import { decodeText, encodeText } from "./runtime.ts";

/** A message to publish. */
export interface Publication {
  /** Names that start with `__` are the broker's own. */
  readonly topic: string;
  /** A string travels as UTF-8. Default: empty. */
  readonly content?: string | Uint8Array;
  /** 0 (last) to 9 (first). Default: 5. */
  readonly priority?: number;
  /** Survives a restart of the broker, in the history and in the queues of durable sessions. */
  readonly persistent?: boolean;
  /** A MIME type. Default: text/plain. */
  readonly contentType?: string;
  readonly properties?: Properties;
  /** Goes to the present subscribers, offline ones included, but never into the history. */
  readonly volatile?: boolean;
  /** Makes it safe for the application to publish this message again. The client's own resending needs none. */
  readonly publishId?: string;
  /** Read from the message that creates the topic, and ignored on later ones. */
  readonly topicSettings?: {
    /** How many of the newest messages the topic keeps. */
    readonly historySize?: number;
  };
}

export interface Receipt {
  /** The `id` that subscribers see. Empty for a duplicate. */
  readonly messageId: string;
  /** The broker had the message already: its `publishId` was used before, or the first reply was lost. */
  readonly duplicate: boolean;
}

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
  readonly properties: Readonly<Record<string, PropertyValue>>;
  /** The properties with the type of each number, so that they can be published again unchanged. */
  readonly typedProperties: Readonly<Record<string, PropertyValue | TypedNumber>>;
  readonly volatile: boolean;
  /** The publishing session, such as `joe/1`. Empty on the broker's own messages. */
  readonly sender: string;
  /** When the broker received it, in milliseconds since 1970. */
  readonly receiveTimeMs: number;
  /** On a dead letter: the message that failed, whose content is this one's. */
  readonly original: Message | undefined;
}

export const MAX_PRIORITY = 9;
export const DEFAULT_PRIORITY = 5;

const NO_CONTENT = new Uint8Array();
/** Roughly what framing and the small fields add, so that empty messages count for something. */
const OVERHEAD_BYTES = 32;

/** Checks all that encoding depends on, because a message that failed there would take its whole batch with it. */
export function toWire(publication: Publication): WireMessage {
  if (typeof publication !== "object" || publication === null) throw illegal("a message", "an object", publication);
  const historySize = optionalNumber("historySize", publication.topicSettings?.historySize, 0, MAX_UINT32);
  return {
    topic: topicName(publication.topic),
    content: contentBytes(publication.content),
    priority: optionalNumber("priority", publication.priority, 0, MAX_PRIORITY),
    persistent: optionalFlag("persistent", publication.persistent),
    contentType: optionalText("contentType", publication.contentType),
    properties: propertiesToWire(publication.properties),
    volatile: optionalFlag("volatile", publication.volatile),
    publishId: optionalText("publishId", publication.publishId),
    topicSettings: historySize === undefined ? undefined : { historySize },
    id: "",
    sender: "",
    receiveTimeMs: 0,
    original: undefined,
  };
}

function contentBytes(content: string | Uint8Array = NO_CONTENT): Uint8Array {
  if (typeof content === "string") return encodeText(content);
  if (content instanceof Uint8Array) return content;
  throw illegal("content", "a string or a Uint8Array", content);
}

/** Close to the size on the wire, and much cheaper to find. */
export function approximateSize({ topic, content, contentType, publishId, properties }: WireMessage): number {
  const texts = topic.length + contentType.length + publishId.length;
  return OVERHEAD_BYTES + content.length + texts + propertiesSize(properties);
}

export class ReceivedMessage implements Message {
  readonly id: string;
  readonly topic: string;
  readonly content: Uint8Array;
  readonly priority: number;
  readonly persistent: boolean;
  readonly contentType: string;
  readonly properties: Message["properties"];
  readonly volatile: boolean;
  readonly sender: string;
  readonly receiveTimeMs: number;
  readonly original: Message | undefined;
  readonly #wireProperties: WireMessage["properties"];

  constructor(wire: WireMessage) {
    this.id = wire.id;
    this.topic = wire.topic;
    this.content = wire.content;
    this.priority = wire.priority ?? DEFAULT_PRIORITY;
    this.persistent = wire.persistent;
    this.contentType = wire.contentType || "text/plain";
    this.properties = plainProperties(wire.properties);
    this.volatile = wire.volatile;
    this.sender = wire.sender;
    this.receiveTimeMs = wire.receiveTimeMs;
    this.original = wire.original && new ReceivedMessage({ ...wire.original, content: wire.content });
    this.#wireProperties = wire.properties;
  }

  get text(): string {
    return decodeText(this.content);
  }

  get typedProperties(): Message["typedProperties"] {
    return typedProperties(this.#wireProperties);
  }
}
