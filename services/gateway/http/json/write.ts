import { isUtf8 } from "node:buffer";
import type { DescField, DescMessage } from "@bufbuild/protobuf";
import type { Delivery } from "../../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Property, Update } from "../../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../../lib/messages/stored-message.ts";
import { asBuffer } from "../../../../lib/rpc/port.ts";
import { writeProperty } from "./properties.ts";
import { type Fields, MESSAGE, nameOf, PROPERTY, typeNamed } from "./types.ts";

const UPDATE = typeNamed("Update");

/** JSON takes six characters for each of these. */
const RARE_CONTROL_CHARACTER = /[^\t\n\r -\uffff]/;

export function toJson(type: DescMessage, value: object): Fields {
  const fields = value as Fields;
  const json: Fields = {};
  for (const field of type.fields) {
    const { localName: name, oneof } = field;
    const chosen = oneof && (fields[oneof.localName] as { $case: string; value: unknown } | undefined);
    const given = chosen?.$case === name ? chosen.value : fields[name];
    if (given === undefined) continue;
    if (type !== MESSAGE) json[name] = write(field, given);
    else if (name === "content") Object.assign(json, writeContent(given as Uint8Array));
    else if (field.proto.proto3Optional || !isEmpty(given)) json[name] = write(field, given);
  }
  return json;
}

export function updateToJson({ id, blob, ...facts }: Delivery): Fields {
  return toJson(UPDATE, { deliveryId: id, message: fromBlob(blob), ...facts } satisfies Update);
}

function writeContent(content: Uint8Array): Fields {
  const bytes = asBuffer(content);
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  if (text === undefined || RARE_CONTROL_CHARACTER.test(text)) return { contentBase64: bytes.toString("base64") };
  return { content: text };
}

function isEmpty(value: unknown): boolean {
  return !value || (Array.isArray(value) && value.length === 0) || (value instanceof Map && value.size === 0);
}

function write(field: DescField, value: unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => write(field, item));
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [key, write(field, item)]));
  if (field.message === PROPERTY) return writeProperty(value as Property);
  if (field.message !== undefined) return toJson(field.message, value as object);
  if (field.enum === undefined) return value;
  const known = field.enum.value[value as number];
  return known === undefined ? value : nameOf(known);
}
