import { isUtf8 } from "node:buffer";
import { BrokerError, required } from "../../../lib/errors/broker-error.ts";
import { Message, type Property } from "../../../lib/generated/blastermq/v1/message.js";
import { DEFAULT_PRIORITY } from "../../../lib/messages/stored-message.ts";
import { DEAD_MESSAGE_TOPIC } from "../../../lib/messages/system-topics.ts";
import { asBuffer } from "../../../lib/rpc/port.ts";
import { assertAllowed } from "../../../lib/security/rights.ts";
import type { Caller } from "../access.ts";
import type { Call } from "../http/router.ts";
import { integerIn } from "./requests.ts";
import type { MessageView } from "./views.ts";

const CONTENT_BYTES = { min: 0, max: 1024 * 1024, default: 1024 };

/** Gives the view of a message for one request. `contentBytes` is for a message that has been cut already. */
export type MessageViewer = (message: Message | undefined, contentBytes?: number) => MessageView;

export function messageViewer({ caller, query }: Call): MessageViewer {
  const maxBytes = integerIn(query, "contentBytes", CONTENT_BYTES);
  return (given, contentBytes = given?.content.length ?? 0) => {
    const message = required(given, "message");
    const withheld = !mayRead(caller, message);
    const { content, properties, metadata, orderingKey } = withheld ? Message.create() : message;
    const shown = cut(asBuffer(content), maxBytes, contentBytes);
    const encoding = isUtf8(shown) ? "utf8" : "base64";
    return {
      id: message.id,
      topic: message.topic,
      priority: message.priority ?? DEFAULT_PRIORITY,
      persistent: message.persistent,
      contentType: message.contentType || "text/plain",
      sender: message.sender,
      receiveTime: new Date(message.receiveTimeMs).toISOString(),
      orderingKey,
      metadata,
      properties: Object.fromEntries([...properties].map(([name, property]) => [name, textOf(property)])),
      contentBytes,
      content: shown.toString(encoding),
      encoding,
      truncated: !withheld && shown.length < contentBytes,
      withheld,
    };
  };
}

/** A viewer reads only what they could get as a client. */
export function mayRead({ role, rights }: Caller, message: Message): boolean {
  if (role === "administrator") return true;
  if (message.destinationsOnly) return false;
  try {
    assertAllowed(rights, "get", { message });
    if (message.topic === DEAD_MESSAGE_TOPIC) assertAllowed(rights, "get", { message: message.original ?? message });
    return true;
  } catch (error) {
    if (error instanceof BrokerError) return false;
    throw error;
  }
}

/** Text is not cut inside a character, which would make it look like binary data. */
function cut(content: Buffer, maxBytes: number, wholeBytes: number): Buffer {
  const head = content.subarray(0, maxBytes);
  if (head.length === wholeBytes) return head;
  const candidates = [0, 1, 2, 3].map((less) => head.subarray(0, Math.max(1, head.length - less)));
  return candidates.find((candidate) => isUtf8(candidate)) ?? head;
}

function textOf({ value }: Property): string {
  return value?.$case === "bytesValue" ? asBuffer(value.value).toString("base64") : String(value?.value ?? "");
}
