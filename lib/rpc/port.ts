import { BinaryWriter } from "@bufbuild/protobuf/wire";

/** The part of a generated message type that moves it across a wire. */
export interface Codec<T> {
  encode(message: T, writer?: BinaryWriter): BinaryWriter;
  decode(input: Uint8Array): T;
}

export interface MethodDefinition<Request = unknown, Response = unknown> {
  readonly name: string;
  readonly requestType: Codec<Request>;
  readonly requestStream: boolean;
  readonly responseType: Codec<Response>;
  readonly responseStream: boolean;
}

/** A generated service definition. */
export interface ServiceDefinition {
  readonly fullName: string;
  readonly methods: Readonly<Record<string, MethodDefinition>>;
}

export type RequestOf<Method extends MethodDefinition> = ReturnType<Method["requestType"]["decode"]>;
export type ResponseOf<Method extends MethodDefinition> = ReturnType<Method["responseType"]["decode"]>;

/**
 * An internal service as both its handlers and its callers see it: one promise per request, which fails with a
 * BrokerError. In a standalone broker the two are the same object, so neither side may change a message that it has
 * been handed or has handed over.
 */
export type Port<Definition extends ServiceDefinition> = {
  [Name in keyof Definition["methods"]]: (
    request: RequestOf<Definition["methods"][Name]>,
  ) => Promise<ResponseOf<Definition["methods"][Name]>>;
};

/** A new writer would grow by doubling, again for every batch. One is kept instead, unless it has grown very large. */
const MAX_REUSED_BYTES = 1024 * 1024;
let idleWriter: BinaryWriter | undefined;

export function encode<T>(codec: Codec<T>, message: T): Buffer {
  return asBuffer(written((writer) => codec.encode(message, writer)));
}

/** What `write` writes, in memory of its own. */
export function written(write: (writer: BinaryWriter) => void): Uint8Array {
  const writer = idleWriter ?? new BinaryWriter();
  idleWriter = undefined;
  write(writer);
  const bytes = writer.finish();
  if (bytes.length <= MAX_REUSED_BYTES) idleWriter = writer;
  return bytes;
}

/** The same memory, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
