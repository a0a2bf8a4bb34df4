import type { Message, Property } from "../generated/blastermq/v1/message.js";

const MESSAGE_OVERHEAD_BYTES = 100;
const NUMBER_BYTES = 8;

/** About what a message takes in memory or on a wire, without encoding it. For cutting batches. */
export function weightOf(message: Message): number {
  const original = message.original === undefined ? 0 : weightOf(message.original);
  return (
    MESSAGE_OVERHEAD_BYTES +
    message.topic.length +
    message.content.length +
    keyBytes(message) +
    qosBytes(message) +
    original
  );
}

/** The size of what describes the topic, which is the key in xmlBlaster's terms. */
export function keyBytes({ contentType, contentTypeExtension, domain, metadata }: Message): number {
  return textBytes(contentType) + textBytes(contentTypeExtension) + textBytes(domain) + textBytes(metadata);
}

/** The size of the properties, the destinations and the status. */
export function qosBytes({ properties, destinations, status }: Message): number {
  let bytes = status === undefined ? 0 : textBytes(status.id) + textBytes(status.info);
  for (const { name } of destinations) bytes += textBytes(name);
  if (properties.size === 0) return bytes;
  for (const [name, property] of properties) bytes += Buffer.byteLength(name) + valueBytes(property);
  return bytes;
}

function textBytes(text: string): number {
  return text === "" ? 0 : Buffer.byteLength(text);
}

function valueBytes({ value }: Property): number {
  if (value?.$case === "stringValue") return Buffer.byteLength(value.value);
  return value?.$case === "bytesValue" ? value.value.length : NUMBER_BYTES;
}
