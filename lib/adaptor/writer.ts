import { escapeAttribute, escapeText, isXmlSafe } from "../xml/escape.ts";
import { localName } from "./document.ts";
import { type Definition, isDefinition, xmlNameOf } from "./fields.ts";

export function writeXml(definition: Definition, message: object, tag = definition.type): string {
  let [attributes, children] = ["", ""];
  for (const [name, field] of Object.entries(definition.fields)) {
    const value: unknown = Reflect.get(message, name);
    if (value === undefined || value === null) continue;
    const { place, shape } = field;
    const xmlName = xmlNameOf(name, field);
    const child = (item: unknown): string =>
      isDefinition(shape)
        ? writeXml(shape, item as object, xmlName)
        : `<${xmlName}>${escapeText(textOf(item, name))}</${xmlName}>`;
    if (place === "attribute") attributes += ` ${xmlName}="${escapeAttribute(textOf(value, name))}"`;
    else if (place === "content") children += escapeText(textOf(value, name));
    else children += place === "elements" ? (value as unknown[]).map(child).join("") : child(value);
  }
  return children === "" ? `<${tag}${attributes}/>` : `<${tag}${attributes}>${children}</${tag}>`;
}

export function writeJson({ type, fields }: Definition, message: object): Record<string, unknown> {
  const plain = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(plain) : typeof value === "bigint" ? `${value}` : value;
  const entries = Object.keys(fields).map((name) => [name, plain(Reflect.get(message, name))]);
  return { type: localName(type), ...Object.fromEntries(entries) };
}

function textOf(value: unknown, field: string): string {
  const text = value instanceof Date ? value.toISOString() : String(value);
  if (text === "[object Object]" && typeof value === "object") throw new TypeError(`${field} has no form as text`);
  if (!isXmlSafe(text)) throw new TypeError(`${field} holds a character that XML cannot carry`);
  return text;
}
