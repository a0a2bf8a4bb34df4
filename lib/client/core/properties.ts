import type { Property } from "../../generated/blastermq/v1/message.js";
import { mustBe, wholeNumber } from "./checks.ts";

/** A number of a chosen type, for receivers that tell the types apart. */
export interface TypedNumber {
  readonly type: "byte" | "short" | "int" | "float" | "double";
  readonly value: number;
}

/** A whole number that fits 32 bits travels as an int, any other number as a double, and a bigint as a long. */
export type PropertyValue = string | boolean | number | bigint | Uint8Array;

export type Properties = Readonly<Record<string, PropertyValue | TypedNumber | undefined>>;

type WireProperties = Map<string, Property>;
type WireValue = NonNullable<Property["value"]>;

const MAX_FLOAT = 3.4028234663852886e38;
const NUMBER_BYTES = 8;

/** Shared by all messages without properties, and never changed. */
const NO_WIRE_PROPERTIES: WireProperties = new Map();
const NO_PROPERTIES = Object.freeze({});

export function propertiesToWire(properties: Properties | undefined): WireProperties {
  if (properties === undefined) return NO_WIRE_PROPERTIES;
  if (typeof properties !== "object" || properties === null || Symbol.iterator in properties) {
    throw mustBe("properties", "a plain object", properties);
  }
  const wire: WireProperties = new Map();
  for (const [key, value] of Object.entries(properties)) {
    if (value !== undefined) wire.set(key, { value: valueToWire(`property ${key}`, value) });
  }
  return wire;
}

function valueToWire(name: string, value: PropertyValue | TypedNumber): WireValue {
  switch (typeof value) {
    case "string":
      return { $case: "stringValue", value };
    case "boolean":
      return { $case: "boolValue", value };
    case "number":
      return { $case: Object.is(value | 0, value) ? "intValue" : "doubleValue", value };
    case "bigint":
      if (BigInt.asIntN(64, value) !== value) throw mustBe(name, "within 64 bits", value);
      return { $case: "longValue", value: String(value) };
    default:
      if (value instanceof Uint8Array) return { $case: "bytesValue", value: new Uint8Array(value) };
      if (typeof value?.value === "number") return typedNumberToWire(name, value);
      throw mustBe(name, "a string, boolean, number, bigint, Uint8Array or { type, value }", value);
  }
}

function typedNumberToWire(name: string, { type, value }: TypedNumber): WireValue {
  switch (type) {
    case "byte":
      return { $case: "byteValue", value: wholeNumber(name, value, -(2 ** 7), 2 ** 7 - 1) };
    case "short":
      return { $case: "shortValue", value: wholeNumber(name, value, -(2 ** 15), 2 ** 15 - 1) };
    case "int":
      return { $case: "intValue", value: wholeNumber(name, value, -(2 ** 31), 2 ** 31 - 1) };
    case "float":
      if (Number.isFinite(value) && Math.abs(value) > MAX_FLOAT) throw mustBe(name, "within a float's range", value);
      return { $case: "floatValue", value };
    case "double":
      return { $case: "doubleValue", value };
    default:
      throw mustBe(`the type of ${name}`, "byte, short, int, float or double", type);
  }
}

export function plainProperties(wire: WireProperties): Readonly<Record<string, PropertyValue>> {
  return convert(wire, plainValue);
}

export function typedProperties(wire: WireProperties): Readonly<Record<string, PropertyValue | TypedNumber>> {
  return convert(wire, (property) => {
    if (typeof property.value !== "number") return plainValue(property);
    return { type: property.$case.replace("Value", "") as TypedNumber["type"], value: property.value };
  });
}

function plainValue({ $case, value }: WireValue): PropertyValue {
  return $case === "longValue" ? BigInt(value) : value;
}

/** Leaves out a property of a type that this version does not know. */
function convert<Value>(wire: WireProperties, read: (value: WireValue) => Value): Readonly<Record<string, Value>> {
  if (wire.size === 0) return NO_PROPERTIES;
  return Object.fromEntries([...wire].flatMap(([key, { value }]) => (value === undefined ? [] : [[key, read(value)]])));
}

export function propertiesSize(wire: WireProperties): number {
  if (wire.size === 0) return 0;
  let size = 0;
  for (const [key, property] of wire) {
    const value = property.value?.value;
    size += key.length + (typeof value === "string" || typeof value === "object" ? value.length : NUMBER_BYTES);
  }
  return size;
}
