import type { Message, Property } from "../generated/blastermq/v1/message.js";

const MESSAGE_OVERHEAD_BYTES = 100;
const NUMBER_BYTES = 8;

/** About what a message takes in memory or on a wire, without encoding it. For cutting batches. */
export function weightOf(message: Message): number {
  const original = message.original === undefined ? 0 : weightOf(message.original);
  return MESSAGE_OVERHEAD_BYTES + message.topic.length + message.content.length + metadataBytes(message) + original;
}

/** The size of the content type and the properties. */
export function metadataBytes({ contentType, properties }: Message): number {
  let bytes = contentType === "" ? 0 : Buffer.byteLength(contentType);
  if (properties.size === 0) return bytes;
  for (const [name, property] of properties) bytes += Buffer.byteLength(name) + valueBytes(property);
  return bytes;
}

function valueBytes({ value }: Property): number {
  if (value?.$case === "stringValue") return Buffer.byteLength(value.value);
  return value?.$case === "bytesValue" ? value.value.length : NUMBER_BYTES;
}
