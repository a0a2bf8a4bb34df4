import { create, createFileRegistry, type DescEnumValue, type DescMessage, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { required } from "../../../../lib/errors/broker-error.ts";
import { FILE_DESCRIPTORS } from "../../../../lib/generated/descriptors.ts";

const PACKAGE = "blastermq.v1";

/** The JSON forms follow from the public protos, so the two APIs cannot drift apart. */
export const REGISTRY = createFileRegistry(
  create(FileDescriptorSetSchema, {
    file: FILE_DESCRIPTORS.map((file) => fromBinary(FileDescriptorProtoSchema, Buffer.from(file, "base64"))),
  }),
);

export type Fields = Record<string, unknown>;

export function typeNamed(name: string): DescMessage {
  return required(REGISTRY.getMessage(`${PACKAGE}.${name}`), `the type ${name}`);
}

/** Unlike the others, it has its content as text where it can, and leaves out the fields that are not set. */
export const MESSAGE = typeNamed("Message");

/** Unlike the others, it is a plain JSON value where that loses nothing. */
export const PROPERTY = typeNamed("Property");

/** `OVERFLOW_DEAD_MESSAGE` is `deadMessage`, as in the client library. */
export function nameOf({ localName }: DescEnumValue): string {
  return localName.toLowerCase().replace(/_(.)/g, (_match, letter: string) => letter.toUpperCase());
}

export function isObject(json: unknown): json is Fields {
  return typeof json === "object" && json !== null && !Array.isArray(json);
}

/** Of the call with this name. */
export function typesOf(call: string): { readonly input: DescMessage; readonly output: DescMessage } {
  const name = call.charAt(0).toUpperCase() + call.slice(1);
  return { input: typeNamed(`${name}Request`), output: typeNamed(`${name}Response`) };
}
