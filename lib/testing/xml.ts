import { escapeAttribute } from "../xml/escape.ts";

/** Text that is XML already. */
export class Xml {
  readonly #source: string;

  constructor(source: string) {
    this.#source = source;
  }

  toString(): string {
    return this.#source;
  }
}

/** A tag for templates. What is put in stays text, unless it was made with this tag too. A list is joined. */
export function xml(parts: TemplateStringsArray, ...values: unknown[]): Xml {
  return new Xml(String.raw({ raw: parts }, ...values.map(embedded)));
}

function embedded(value: unknown): string {
  if (Array.isArray(value)) return value.map(embedded).join("");
  if (value instanceof Xml) return value.toString();
  return escapeAttribute(value instanceof Date ? value.toISOString() : String(value ?? ""));
}
