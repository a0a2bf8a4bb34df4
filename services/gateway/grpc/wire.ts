import { BinaryReader, type BinaryWriter } from "@bufbuild/protobuf/wire";
import type { Metadata } from "@grpc/grpc-js";
import { BrokerError, tooLarge } from "../../../lib/errors/broker-error.ts";
import type { Delivery } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { encodedMessageIn } from "../../../lib/messages/stored-message.ts";
import { asBuffer, type Codec, written } from "../../../lib/rpc/port.ts";
import { SESSION_KEY } from "../../../lib/rpc/status.ts";

const RECEIVE_LIMIT_KEY = "blastermq-receive-limit";

const MAX_MESSAGES_PER_REQUEST = 10_000;

/** Well under the 4 MiB that a gRPC client accepts by default. */
const MAX_RESPONSE_BYTES = 1024 * 1024;
const FRAMING_BYTES = 32;

const LIST_TAG = 0x0a;
const UPDATE_TAGS = {
  deliveryId: 0x08,
  subscriptionId: 0x12,
  message: 0x1a,
  kind: 0x20,
  redelivered: 0x28,
  oneway: 0x30,
  failedAttempts: 0x38,
};

export function secretIn(metadata: Metadata): string {
  const [secret] = metadata.get(SESSION_KEY);
  if (typeof secret === "string") return secret;
  const advice = `call Connect, and pass its secret in the metadata entry ${SESSION_KEY}`;
  throw new BrokerError("user.security.authentication.accessDenied", `the call names no session; ${advice}`);
}

/** The size of the largest response that the client takes, if it has named one. */
export function receiveLimitIn(metadata: Metadata): number | undefined {
  const [text] = metadata.get(RECEIVE_LIMIT_KEY);
  if (text === undefined) return undefined;
  if (/^\d+$/.test(`${text}`) && Number(text) >= MAX_RESPONSE_BYTES) return Number(text);
  const message = `the metadata entry ${RECEIVE_LIMIT_KEY} must be a number of bytes, at least ${MAX_RESPONSE_BYTES}`;
  throw new BrokerError("user.illegalArgument", message);
}

/** Why a delivery cannot reach a client with this limit, even in a response of its own. */
export function misfitOf(delivery: Delivery, limit: number): BrokerError | undefined {
  if (delivery.blob.length + Buffer.byteLength(delivery.subscriptionId) + 2 * FRAMING_BYTES <= limit) return undefined;
  const [{ length }] = [...receiveResponses([delivery])] as [Buffer];
  return length > limit ? tooLarge("the update", length, limit) : undefined;
}

/** For a request whose first field lists messages. They are counted first, as two bytes can decode to a whole one. */
export function countingMessages<Request>(codec: Codec<Request>): Codec<Request> {
  return {
    encode: codec.encode,
    decode(bytes) {
      const reader = new BinaryReader(bytes);
      let count = 0;
      while (bytes.length > 2 * MAX_MESSAGES_PER_REQUEST && reader.pos < reader.len) {
        const [field, wireType] = reader.tag();
        if (field === 1) count++;
        reader.skip(wireType, field);
      }
      if (count > MAX_MESSAGES_PER_REQUEST) throw tooLarge("the request", count, MAX_MESSAGES_PER_REQUEST, "messages");
      return codec.decode(bytes);
    },
  };
}

/** Encoded `ReceiveResponse`s. Each stored message is spliced in as it is. */
export function receiveResponses(deliveries: readonly Delivery[]): Iterable<Buffer> {
  const sizeOf = ({ blob, subscriptionId }: Delivery): number => blob.length + subscriptionId.length;
  return responses(deliveries, sizeOf, (writer, delivery) => {
    const { id, subscriptionId, blob, kind, redelivered, oneway, failedAttempts } = delivery;
    writer.fork().uint32(UPDATE_TAGS.deliveryId).uint64(id);
    writer.uint32(UPDATE_TAGS.subscriptionId).string(subscriptionId);
    writer.uint32(UPDATE_TAGS.message).bytes(encodedMessageIn(blob));
    writer.uint32(UPDATE_TAGS.kind).int32(kind);
    if (redelivered) writer.uint32(UPDATE_TAGS.redelivered).bool(true);
    if (oneway) writer.uint32(UPDATE_TAGS.oneway).bool(true);
    if (failedAttempts > 0) writer.uint32(UPDATE_TAGS.failedAttempts).uint32(failedAttempts);
    writer.join();
  });
}

/** Encoded `GetResponse`s, likewise. */
export function getResponses(blobs: readonly Uint8Array[]): Iterable<Buffer> {
  return responses(
    blobs,
    (blob) => blob.length,
    (writer, blob) => writer.bytes(encodedMessageIn(blob)),
  );
}

function* responses<Item>(
  items: readonly Item[],
  sizeOf: (item: Item) => number,
  write: (writer: BinaryWriter, item: Item) => void,
): Generator<Buffer> {
  let next = 0;
  const fill = (writer: BinaryWriter): void => {
    for (let bytes = 0; next < items.length; next++) {
      const item = items[next] as Item;
      const size = sizeOf(item) + FRAMING_BYTES;
      if (bytes > 0 && bytes + size > MAX_RESPONSE_BYTES) return;
      write(writer.uint32(LIST_TAG), item);
      bytes += size;
    }
  };
  while (next < items.length) yield asBuffer(written(fill));
}
