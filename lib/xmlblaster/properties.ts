import { isUtf8 } from "node:buffer";
import { illegal } from "../errors/broker-error.ts";
import type { Property } from "../generated/blastermq/v1/message.js";
import { escapeText, isXmlSafe } from "../xml/escape.ts";
import type { XmlElement } from "../xml/parse.ts";
import { attributeOf, childrenOf, choose, parseBoolean, quoted, sameName, textOf } from "./elements.ts";
import { element } from "./markup.ts";

type Value = NonNullable<Property["value"]>;
type Reader = (raw: string | Buffer, what: string) => Value;

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const DECIMAL = /^[+-]?(?:NaN|Infinity|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?[df]?)$/i;
/** Clients that search the XML instead of parsing it know base64, but no entities. */
const MARKUP = /[<&]|]]>/;

/** Base64 without a type may hold anything, so what is not text is kept as bytes. */
const readString: Reader = (raw) =>
  typeof raw === "string" || isUtf8(raw)
    ? { $case: "stringValue", value: raw.toString() }
    : { $case: "bytesValue", value: raw };

const READERS: Readonly<Record<string, Reader>> = {
  String: readString,
  boolean: (raw, what) => ({ $case: "boolValue", value: parseBoolean(raw.toString().trim(), what) }),
  byte: (raw, what) => ({ $case: "byteValue", value: Number(readSigned(raw, what, 8)) }),
  short: (raw, what) => ({ $case: "shortValue", value: Number(readSigned(raw, what, 16)) }),
  int: (raw, what) => ({ $case: "intValue", value: Number(readSigned(raw, what, 32)) }),
  // xmlBlaster's own samples use this name too.
  Integer: (raw, what) => ({ $case: "intValue", value: Number(readSigned(raw, what, 32)) }),
  long: (raw, what) => ({ $case: "longValue", value: String(readSigned(raw, what, 64)) }),
  float: (raw, what) => ({ $case: "floatValue", value: Math.fround(readDecimal(raw, what)) }),
  double: (raw, what) => ({ $case: "doubleValue", value: readDecimal(raw, what) }),
  "byte[]": (raw) => ({ $case: "bytesValue", value: typeof raw === "string" ? Buffer.from(raw) : raw }),
  null: readString,
};

export function textProperty(value: string): Property {
  return { value: { $case: "stringValue", value } };
}

/** The `<clientProperty>` children of a QoS. */
export function readProperties(qos: XmlElement): Map<string, Property> {
  return new Map(childrenOf(qos, "clientProperty").map(readProperty));
}

export function writeProperties(properties: ReadonlyMap<string, Property>): string {
  let xml = "";
  for (const [name, { value }] of properties) {
    if (value === undefined) continue;
    const { type, encoding, text } = spell(value);
    xml += element("clientProperty", { name, type, encoding }, text);
  }
  return xml;
}

function readProperty(property: XmlElement): [string, Property] {
  const name = property.attributes.get("name");
  if (!name) throw illegal("a <clientProperty> has no name");
  const what = `the property ${quoted(name)}`;
  const read = choose(attributeOf(property, "type") ?? "String", `the type of ${what}`, READERS);
  return [name, { value: read(rawValueOf(property, what), what) }];
}

function rawValueOf(property: XmlElement, what: string): string | Buffer {
  const hasMarkup = property.children.some((child) => typeof child !== "string");
  const text = hasMarkup ? property.innerXml : textOf(property);
  if (!sameName(attributeOf(property, "encoding") ?? "", "base64")) return text;
  const digits = text.replace(/\s+/g, "");
  if (!BASE64.test(digits)) throw illegal(`${what} is not base64: ${quoted(text)}`);
  const bytes = Buffer.from(digits, "base64");
  const charset = attributeOf(property, "charset");
  if (charset === undefined || attributeOf(property, "type") === "byte[]") return bytes;
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch {
    throw illegal(`${what} cannot be read in the charset ${quoted(charset)}`);
  }
}

function readSigned(raw: string | Buffer, what: string, bits: number): bigint {
  const text = raw.toString().trim();
  const value = /^[+-]?\d{1,20}$/.test(text) ? BigInt(text) : undefined;
  if (value !== undefined && BigInt.asIntN(bits, value) === value) return value;
  throw illegal(`${what} must be a whole number of ${bits} bits, not ${quoted(text)}`);
}

function readDecimal(raw: string | Buffer, what: string): number {
  const text = raw.toString().trim();
  if (!DECIMAL.test(text)) throw illegal(`${what} must be a number, not ${quoted(text)}`);
  return Number.parseFloat(text);
}

function spell(property: Value): { type?: string; encoding?: "base64"; text: string } {
  switch (property.$case) {
    case "stringValue":
      return isXmlSafe(property.value) && !MARKUP.test(property.value)
        ? { text: escapeText(property.value) }
        : { encoding: "base64", text: Buffer.from(property.value).toString("base64") };
    case "bytesValue":
      return { type: "byte[]", encoding: "base64", text: Buffer.from(property.value).toString("base64") };
    case "boolValue":
      return { type: "boolean", text: String(property.value) };
    case "floatValue":
      return { type: "float", text: asJavaPrints(shortestFloat(property.value)) };
    case "doubleValue":
      return { type: "double", text: asJavaPrints(property.value) };
    default:
      return { type: property.$case.replace("Value", ""), text: String(property.value) };
  }
}

/** The number with the fewest digits that is the same 32-bit float: 0.1, not 0.10000000149011612. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9 && value !== 0; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

/** So that one Java client reads the very text that another has written: 2.0, 1.0E7. */
function asJavaPrints(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? "-0.0" : "0.0";
  const plain = Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7;
  const [digits = "", exponent] = (plain ? String(value) : value.toExponential()).split("e");
  return `${digits}${digits.includes(".") ? "" : ".0"}${exponent === undefined ? "" : `E${Number(exponent)}`}`;
}
