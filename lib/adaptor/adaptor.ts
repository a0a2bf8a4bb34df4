import type { Update } from "../client/core/delivery.ts";
import type { Publication } from "../client/core/publication.ts";
import type { Environment } from "./config.ts";
import { isJsonType } from "./document.ts";
import type { GenericMessage } from "./generic-message.ts";
import type { Message } from "./message.ts";

export type AnyMessage = Message | GenericMessage;

export type AdaptorLog = Readonly<
  Record<"debug" | "info" | "warn" | "error", (message: string, fields?: object) => void>
>;

/** What a message came in. */
export type Envelope = Pick<
  Update,
  "id" | "topic" | "content" | "contentType" | "priority" | "properties" | "sender" | "replyTo" | "attempt"
>;

export type PublishOptions = Omit<Publication, "topic" | "content">;

/** What an adaptor is given for one message. */
export interface AdaptorContext {
  readonly envelope: Envelope;
  readonly environment: Environment;
  readonly log: AdaptorLog;
  send(publication: Publication): Promise<void>;
}

/** Handles the messages of one type. Each message gets a new instance. */
export abstract class Adaptor<M extends AnyMessage = AnyMessage> {
  readonly envelope: Envelope;
  readonly environment: Environment;
  readonly log: AdaptorLog;
  readonly #send: AdaptorContext["send"];

  constructor({ envelope, environment, log, send }: AdaptorContext) {
    this.envelope = envelope;
    this.environment = environment;
    this.log = log;
    this.#send = send;
  }

  /** The message is acknowledged once this resolves. After a throw it comes again, unless that is an `InvalidMessage`. */
  abstract process(message: M): void | Promise<void>;

  /** Persistent, unless the options say otherwise. A typed message goes as XML, or with a JSON `contentType` as JSON. */
  publish(topic: string, message: AnyMessage | string | Uint8Array, options: PublishOptions = {}): Promise<void> {
    return this.#send({ persistent: true, ...contentOf(message, options.contentType), ...options, topic });
  }
}

export function contentOf(
  message: AnyMessage | string | Uint8Array,
  contentType: string | undefined,
): { content: string | Uint8Array; contentType: string | undefined } {
  if (typeof message === "string" || message instanceof Uint8Array) return { content: message, contentType };
  if ("toXml" in message) {
    const content = isJsonType(contentType) ? JSON.stringify(message) : message.toXml();
    return { content, contentType: contentType ?? "text/xml" };
  }
  // The text has been decoded, so its XML declaration may name an encoding that it is no longer in.
  const content = message.text.replace(/^(\s*<\?xml[^>]*?)\s+encoding\s*=\s*["'][^"']*["']/, "$1");
  const ownType = message.xml ? "text/xml" : message.json === undefined ? undefined : "application/json";
  return { content, contentType: contentType ?? ownType };
}
