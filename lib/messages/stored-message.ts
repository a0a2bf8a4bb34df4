import { BrokerError } from "../errors/broker-error.ts";
import { Message } from "../generated/blastermq/v1/message.js";
import { written } from "../rpc/port.ts";

export const DEFAULT_PRIORITY = 5;

/** A blob is a `StoredMessage`. It is framed by hand here, so that the message in it can be passed on undecoded. */
const FORMAT = 1;
const FORMAT_TAG = 0x08;
const MESSAGE_TAG = 0x12;

export function toBlob(message: Message): Uint8Array {
  return written((writer) => {
    writer.uint32(FORMAT_TAG).uint32(FORMAT).uint32(MESSAGE_TAG).fork();
    Message.encode(message, writer).join();
  });
}

export function fromBlob(blob: Uint8Array): Message {
  return Message.decode(encodedMessageIn(blob));
}

export interface Omissions {
  readonly omitContent: boolean;
  readonly omitMetadata: boolean;
}

export function omitting(message: Message, { omitContent, omitMetadata }: Omissions): Message {
  const { content, metadata } = message;
  return { ...message, content: omitContent ? new Uint8Array() : content, metadata: omitMetadata ? "" : metadata };
}

/** A view of the encoded `Message`. This runs for every delivery, where making a `BinaryReader` would cost too much. */
export function encodedMessageIn(blob: Uint8Array): Uint8Array {
  if (blob[0] !== FORMAT_TAG || blob[1] !== FORMAT || blob[2] !== MESSAGE_TAG) throw unreadable();
  let start = 3;
  let length = 0;
  for (let scale = 1, more = true; more; scale *= 0x80) {
    const byte = blob[start++] ?? 0;
    length += (byte & 0x7f) * scale;
    more = byte >= 0x80;
  }
  if (!(start + length <= blob.length)) throw unreadable();
  return blob.subarray(start, start + length);
}

function unreadable(): BrokerError {
  return new BrokerError("internal.unknown", "a stored message has a format that this version cannot read");
}
