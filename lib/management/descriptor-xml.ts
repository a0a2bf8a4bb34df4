import { BrokerError } from "../errors/broker-error.ts";
import { escapeAttribute, isXmlSafe } from "../xml/escape.ts";
import { parseXml, type XmlElement } from "../xml/parse.ts";
import { type FieldValue, javaClassOf } from "./descriptor-fields.ts";

type Field = readonly [name: string, value: FieldValue];

const BOXED = /^\((?:(?<type>[^/]*)\/)?(?<text>.*)\)$/s;

/** A value that is no plain string is `(CLASS/TEXT)`, as Java writes it. What Java cannot read back is `(json/TEXT)`. */
export function fieldsToXml(fields: Iterable<Field>): string {
  const elements = Array.from(
    fields,
    ([name, value]) => `<field name="${escaped(name)}" value="${escaped(boxed(value))}"></field>`,
  );
  return `<Descriptor>${elements.join("")}</Descriptor>`;
}

/** The names of elements and attributes may be in any case. */
export function fieldsFromXml(xml: string): Field[] {
  const root = parseXml(xml, "the descriptor");
  if (root.name.toLowerCase() !== "descriptor") throw malformed(`it begins with <${root.name}>`);
  return root.children
    .filter((child) => typeof child !== "string" || child.trim() !== "")
    .map((child) => {
      if (typeof child === "string" || child.name.toLowerCase() !== "field")
        throw malformed("it holds more than fields");
      return [attributeOf(child, "name"), unboxed(attributeOf(child, "value"))];
    });
}

function escaped(text: string): string {
  return escapeAttribute(text).replaceAll("&apos;", "'").replaceAll(" ", "&#32;");
}

function boxed(value: FieldValue): string {
  if (value === null) return "(null)";
  if (typeof value === "boolean") return `(java.lang.Boolean/${value})`;
  if (typeof value === "number") return `(java.lang.${javaClassOf(value)}/${value})`;
  if (typeof value === "string" && isXmlSafe(value)) return BOXED.test(value) ? `(java.lang.String/${value})` : value;
  const json = JSON.stringify(value).replaceAll("\ufffe", "\\ufffe").replaceAll("\uffff", "\\uffff");
  return `(json/${json})`;
}

function unboxed(written: string): FieldValue {
  const { type, text = written } = BOXED.exec(written)?.groups ?? {};
  if (written === "(null)") return null;
  if (type === undefined || type === "java.lang.String") return text;
  if (type === "java.lang.Boolean") return text.toLowerCase() === "true";
  const isNumber = /^java\.lang\.(Byte|Short|Integer|Long|Float|Double)$/.test(type);
  if (isNumber && text.trim() !== "" && Number.isFinite(Number(text))) return Number(text);
  if (type !== "json") throw malformed(`the value ${written} cannot be read`);
  try {
    return JSON.parse(text);
  } catch {
    throw malformed(`the value ${written} is not JSON`);
  }
}

function attributeOf({ attributes }: XmlElement, name: string): string {
  const value = [...attributes].find(([key]) => key.toLowerCase() === name)?.[1];
  if (value === undefined) throw malformed(`a field has no ${name}`);
  return value;
}

function malformed(fault: string): BrokerError {
  return new BrokerError("user.illegalArgument", `the XML is no descriptor: ${fault}`);
}
