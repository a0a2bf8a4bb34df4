import { BinaryReader, BinaryWriter } from "@bufbuild/protobuf/wire";
import { BrokerError } from "../errors/broker-error.ts";
import { Message } from "../generated/blastermq/v1/message.js";

export const DEFAULT_PRIORITY = 5;

/** A blob is a `StoredMessage`. It is framed by hand here, so that the message in it can be passed on undecoded. */
const FORMAT = 1;
const FORMAT_TAG = 0x08;
const MESSAGE_TAG = 0x12;

/** A writer keeps its buffer, which makes reusing it quick, but not worth it once that has grown large. */
const MAX_REUSED_BYTES = 64 * 1024;
let idleWriter: BinaryWriter | undefined;

export function toBlob(message: Message): Uint8Array {
  const writer = idleWriter ?? new BinaryWriter();
  idleWriter = undefined;
  writer.uint32(FORMAT_TAG).uint32(FORMAT).uint32(MESSAGE_TAG).fork();
  const blob = Message.encode(message, writer).join().finish();
  if (blob.length <= MAX_REUSED_BYTES) idleWriter = writer;
  return blob;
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

/** A view of the encoded `Message`. */
export function encodedMessageIn(blob: Uint8Array): Uint8Array {
  if (blob[0] !== FORMAT_TAG || blob[1] !== FORMAT || blob[2] !== MESSAGE_TAG) {
    throw new BrokerError("internal.unknown", "a stored message has a format that this version cannot read");
  }
  const reader = new BinaryReader(blob);
  reader.pos = 3;
  return reader.bytes();
}
