import type { DescEnum, DescField, DescMessage } from "@bufbuild/protobuf";
import { closest } from "fastest-levenshtein";
import { mustBe } from "../../../../lib/client/core/checks.ts";
import { type BrokerError, illegal, tooLarge } from "../../../../lib/errors/broker-error.ts";
import { readProperty } from "./properties.ts";
import { readBase64, readScalar, readText, zeroOf } from "./scalars.ts";
import { type Fields, isObject, MESSAGE, nameOf } from "./types.ts";

const MAX_LIST_ITEMS = 10_000;
/** A message may hold another, so nothing else bounds the depth. */
const MAX_DEPTH = 8;
const MAX_QUOTED_LENGTH = 60;

/** Gives what the generated code would decode. `null` counts as absent, and an unknown field is refused. */
export function fromJson<Value>(type: DescMessage, json: unknown): Value {
  return readMessage(type, json, []) as Value;
}

export function unknownName(what: string, given: string, known: readonly string[]): BrokerError {
  const name = given.slice(0, MAX_QUOTED_LENGTH);
  const advice = known.length === 0 ? "there are none" : `did you mean ${closest(name, known)}?`;
  return illegal(`${JSON.stringify(name)} is not ${what}; ${advice}`);
}

function readMessage(type: DescMessage, json: unknown, path: readonly string[]): Fields {
  const place = path.join(".") || "the request";
  if (!isObject(json)) throw mustBe(place, "an object", json);
  if (path.length > MAX_DEPTH) throw tooLarge("the request", path.length, MAX_DEPTH, "levels");
  for (const name of Object.keys(json)) {
    if (Object.hasOwn(type.field, name) || (type === MESSAGE && name === "contentBase64")) continue;
    throw unknownName(`a field of ${place}`, name, Object.keys(type.field));
  }
  const message: Fields = {};
  for (const field of type.fields) {
    const { localName: name, oneof } = field;
    const given = json[name] ?? undefined;
    if (type === MESSAGE && name === "content") message.content = readContent(json, place);
    else if (oneof === undefined) message[name] = given === undefined ? absent(field) : read(field, given, path);
    else if (given === undefined) message[oneof.localName] ??= undefined;
    else if (!message[oneof.localName]) message[oneof.localName] = { $case: name, value: read(field, given, path) };
    else throw illegal(`${place} may have only one of ${oneof.fields.map(({ localName }) => localName).join(", ")}`);
  }
  return message;
}

function readContent({ content = null, contentBase64 = null }: Fields, place: string): Buffer {
  if (contentBase64 === null) return Buffer.from(readText(content ?? "", `${place}.content`));
  if (content !== null) throw illegal(`${place} may have only one of content, contentBase64`);
  return readBase64(contentBase64, `${place}.contentBase64`);
}

function absent(field: DescField): unknown {
  if (field.fieldKind === "list") return [];
  if (field.fieldKind === "map") return new Map();
  if (field.fieldKind === "message" || field.proto.proto3Optional) return undefined;
  return field.fieldKind === "enum" ? 0 : zeroOf(field.scalar);
}

function read(field: DescField, json: unknown, path: readonly string[]): unknown {
  const here = [...path, field.localName];
  if (field.fieldKind === "list") {
    if (!Array.isArray(json)) throw mustBe(here.join("."), "an array", json);
    if (json.length > MAX_LIST_ITEMS) throw tooLarge(here.join("."), json.length, MAX_LIST_ITEMS, "items");
    return json.map((item, index) => readOne(field, item, [...path, `${field.localName}[${index}]`]));
  }
  if (field.fieldKind !== "map") return readOne(field, json, here);
  // The one map in a request is that of a message's properties.
  if (!isObject(json)) throw mustBe(here.join("."), "an object", json);
  const names = Object.keys(json).filter((name) => json[name] !== null);
  if (names.length > MAX_LIST_ITEMS) throw tooLarge("the message", names.length, MAX_LIST_ITEMS, "properties");
  return new Map(names.map((name) => [readText(name, "a property's name"), readProperty(name, json[name])]));
}

function readOne(field: DescField, json: unknown, path: readonly string[]): unknown {
  if (field.message !== undefined) return readMessage(field.message, json, path);
  if (field.enum !== undefined) return readEnum(field.enum, json, path.join("."));
  return readScalar(field.scalar, json, path.join("."));
}

function readEnum({ values }: DescEnum, json: unknown, path: string): number {
  const value = values.find((one) => nameOf(one) === json || one.number === json);
  if (value === undefined) throw mustBe(path, `one of ${values.slice(1).map(nameOf).join(", ")}`, json);
  return value.number;
}
