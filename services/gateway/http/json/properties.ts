import { mustBe } from "../../../../lib/client/core/checks.ts";
import { type Properties, propertiesToWire } from "../../../../lib/client/core/properties.ts";
import type { Property } from "../../../../lib/generated/blastermq/v1/message.js";
import { asBuffer } from "../../../../lib/rpc/port.ts";
import { readBase64, readText } from "./scalars.ts";
import { isObject } from "./types.ts";

/** What JSON has no number for. */
export const ODD_NUMBERS = ["NaN", "Infinity", "-Infinity", "-0"];

const LONG = /^-?\d{1,19}$/;

/** By the client library's rules: a whole number within 32 bits is an int, and any other number a double. */
export function readProperty(name: string, json: unknown): Property {
  return propertiesToWire({ [name]: clientValueOf(json, `property ${name}`) }).get(name) as Property;
}

function clientValueOf(json: unknown, path: string): Properties[string] {
  if (typeof json === "string") return readText(json, path);
  if (typeof json === "boolean" || typeof json === "number") return json;
  if (!isObject(json) || Object.keys(json).sort().join() !== "type,value") {
    throw mustBe(path, "a string, a boolean, a number or { type, value }", json);
  }
  const { type, value } = json;
  if (type === "bytes") return readBase64(value, path);
  if (type === "long") {
    if (Number.isSafeInteger(value) || (typeof value === "string" && LONG.test(value))) return BigInt(value as string);
    throw mustBe(path, "a whole number, in a string if it is beyond 2^53", value);
  }
  if (typeof value !== "number" && !ODD_NUMBERS.includes(value as string)) throw mustBe(path, "a number", value);
  return { type: type as "double", value: Number(value) };
}

/** A plain value where reading it gives the same type again. */
export function writeProperty({ value: property }: Property): unknown {
  if (property === undefined) return undefined;
  const { $case, value } = property;
  const type = $case.replace("Value", "");
  if (value instanceof Uint8Array) return { type, value: asBuffer(value).toString("base64") };
  if (typeof value !== "number") return type === "long" ? { type, value } : value;
  if (Object.is(value, -0)) return { type, value: "-0" };
  if (!Number.isFinite(value)) return { type, value: String(value) };
  return type === ((value | 0) === value ? "int" : "double") ? value : { type, value };
}
