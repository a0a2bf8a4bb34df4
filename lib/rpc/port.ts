import type { BinaryWriter } from "@bufbuild/protobuf/wire";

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

export function encode<T>(codec: Codec<T>, message: T): Buffer {
  return asBuffer(codec.encode(message).finish());
}

/** The same memory, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
