import { BrokerError, illegal } from "../errors/broker-error.ts";
import { parseXml, type XmlElement } from "../xml/parse.ts";

/** Of a key or a QoS, unless the broker's settings say otherwise. */
export const DEFAULT_MAX_XML_BYTES = 256 * 1024;

const MAX_QUOTED_LENGTH = 80;

/** Clients send nothing at all for an empty key or QoS, and line breaks even before an XML declaration. */
export function readDocument(text: string, root: "key" | "qos", maxBytes: number): XmlElement {
  const what = root === "key" ? "the key" : "the QoS";
  const source = /^\s*(<\?xml|$)/.test(text) ? text.trimStart() : text;
  const element = parseXml(source || `<${root}/>`, what, { maxBytes });
  if (!sameName(element.name, root)) throw illegal(`${what} must be a <${root}> element, not ${quoted(element.name)}`);
  return element;
}

/** xmlBlaster ignores case in the names of elements, attributes and choices. */
export function sameName(one: string, other: string): boolean {
  return one === other || (one.length === other.length && one.toLowerCase() === other.toLowerCase());
}

export function childrenOf(parent: XmlElement | undefined, name: string): XmlElement[] {
  const named = (child: XmlElement | string): child is XmlElement =>
    typeof child !== "string" && sameName(child.name, name);
  return parent?.children.filter(named) ?? [];
}

/** Of several, the last counts. */
export function childOf(parent: XmlElement | undefined, name: string): XmlElement | undefined {
  return childrenOf(parent, name).at(-1);
}

/** The `<queue>` that relates to the callback, the subject or the history. */
export function queueOf(parent: XmlElement | undefined, relating: string): XmlElement | undefined {
  return childrenOf(parent, "queue").findLast((queue) => sameName(attributeOf(queue, "relating") ?? "", relating));
}

/** The element's own text, without that of its children. */
export function textOf(element: XmlElement | undefined): string {
  return element?.children.filter((child) => typeof child === "string").join("") ?? "";
}

/** Trimmed. An empty attribute counts as absent. */
export function attributeOf(element: XmlElement | undefined, name: string): string | undefined {
  for (const [written, value] of element?.attributes ?? []) {
    if (sameName(written, name)) return value.trim() || undefined;
  }
  return undefined;
}

/** A child such as `<persistent/>`, which is true if it is empty. */
export function flagOf(parent: XmlElement | undefined, name: string): boolean | undefined {
  const child = childOf(parent, name);
  return child && parseBoolean(textOf(child).trim() || "true", `<${name}>`);
}

export function booleanOf(element: XmlElement | undefined, name: string): boolean | undefined {
  const text = attributeOf(element, name);
  return text === undefined ? undefined : parseBoolean(text, `${name} of <${element?.name}>`);
}

export function integerOf(element: XmlElement | undefined, name: string, range: Range): number | undefined {
  const text = attributeOf(element, name);
  return text === undefined ? undefined : parseInteger(text, `${name} of <${element?.name}>`, range);
}

/** Java's `Long.MAX_VALUE` is a common way to say "no limit", so a number above `max` is taken as `max`. */
export interface Range {
  readonly min: number;
  readonly max: number;
  /** A number below `min` is an error, instead of being taken as `min`. */
  readonly strict?: boolean;
}

const MAX_INT = 2 ** 31 - 1;

export const COUNT: Range = { min: 0, max: MAX_INT, strict: true };
/** Any negative number means "all" or "for ever". */
export const COUNT_OR_ALL: Range = { min: -1, max: MAX_INT };
/** Any negative number means "none". The upper bound is also that of a timer. */
export const COUNT_OR_NONE: Range = { min: 0, max: MAX_INT };
/** Far enough below 2^53 to be added to a time. */
export const LONG_OR_NEVER: Range = { min: -1, max: 2 ** 50 };

export function parseInteger(text: string, what: string, { min, max, strict }: Range): number {
  if (!/^[+-]?\d+$/.test(text)) throw illegal(`${what} must be a whole number, not ${quoted(text)}`);
  const value = Number(text);
  if (strict && value < min) throw illegal(`${what} must be at least ${min}, not ${quoted(text)}`);
  return Math.max(min, Math.min(max, value)) || 0;
}

export function parseBoolean(text: string, what: string): boolean {
  return choose(text, what, { true: true, false: false });
}

export function choose<T>(
  text: string,
  what: string,
  choices: Readonly<Record<string, T>>,
  code = "user.illegalArgument",
): T {
  const names = Object.keys(choices);
  const chosen = names.find((name) => sameName(name, text));
  if (chosen !== undefined) return choices[chosen] as T;
  const offered = new Intl.ListFormat("en-GB", { type: "disjunction" }).format(names);
  throw new BrokerError(code, `${what} must be ${offered}, not ${quoted(text)}`);
}

export function quoted(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text);
}
