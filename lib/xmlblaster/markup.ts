import { escapeAttribute } from "../xml/escape.ts";

type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/**
 * Writes an element, leaving out attributes that are undefined. `inner` is markup. The C, Perl and PHP clients search
 * the text instead of parsing it, and depend on the single quotes and on `/>` without a space before it.
 */
export function element(name: string, attributes: Attributes, inner = ""): string {
  let tag = `<${name}`;
  for (const key in attributes) {
    const value = attributes[key];
    if (value !== undefined) tag += ` ${key}='${typeof value === "string" ? escapeAttribute(value) : value}'`;
  }
  return inner === "" ? `${tag}/>` : `${tag}>${inner}</${name}>`;
}
