import { isUtf8 } from "node:buffer";
import { illegal } from "../../../lib/errors/broker-error.ts";
import { isXmlSafe } from "../../../lib/xml/escape.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import { isList, type Value } from "./values.ts";

/** Nil is the empty text. Perl and Python send text beyond ASCII as base64 if it is held as bytes. */
export function asText(value: Value | undefined, what: string): string {
  if (typeof value === "string" || value === null) return value ?? "";
  const text = value instanceof Uint8Array ? decode(value) : undefined;
  if (text === undefined) throw illegal(`${what} must be a string`);
  return text;
}

export function asUnit(message: Value | undefined): Unit {
  if (!isList(message) || message.length !== 3) throw illegal("a message must be the array [key, content, qos]");
  const [key, content, qos] = message;
  return {
    key: asText(key, "the key"),
    content: content instanceof Uint8Array ? content : Buffer.from(asText(content, "a content that is not base64")),
    qos: asText(qos, "the QoS"),
  };
}

export function asUnits(messages: Value | undefined): Unit[] {
  if (!isList(messages)) throw illegal("the messages must be an array");
  return messages.map(asUnit);
}

/** A content that a string would change goes as base64 even if a string is asked for. */
export function messageValue({ key, content, qos }: Unit, asString = false): Value[] {
  const text = asString ? decode(content) : undefined;
  return [key, text !== undefined && isXmlSafe(text) ? text : content, qos];
}

function decode(bytes: Uint8Array): string | undefined {
  return isUtf8(bytes) ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString() : undefined;
}
