import { randomUUID } from "node:crypto";
import { illegal, tooLarge } from "../errors/broker-error.ts";
import { escapeText } from "../xml/escape.ts";
import { parseXml, type XmlElement } from "../xml/parse.ts";
import { sameName } from "../xmlblaster/elements.ts";
import { element } from "../xmlblaster/markup.ts";

const TOKEN = /\$\{([^${}]+)\}/g;
/** Properties that are made of each other can double in size with each line. */
const MAX_EXPANSION = 64 * 1024 * 1024;

const WELL_KNOWN = new Map<string, () => string>([
  ["generateGuid", randomUUID],
  ["currIsoTsZ", () => new Date().toISOString()],
]);

/** The values of `${name}`, as they stand at one place in a script. */
export class Variables {
  readonly #values: Map<string, string>;
  #wellKnown = false;
  #expanded = 0;

  constructor(values: ReadonlyMap<string, string>) {
    this.#values = new Map(values);
  }

  get(name: string): string | undefined {
    return (this.#wellKnown ? WELL_KNOWN.get(name)?.() : undefined) ?? this.#values.get(name);
  }

  /** The value may be made of earlier variables. */
  set(name: string, value: string): void {
    this.#values.set(
      name,
      value.replace(TOKEN, (token, inner) => this.#counted(this.get(inner) ?? token)),
    );
  }

  addWellKnown(): void {
    this.#wellKnown = true;
  }

  inText(text: string, encode = (value: string): string => value): string {
    return text.replace(TOKEN, (token, name) => {
      const value = this.get(name);
      if (value === undefined) throw illegal(`${token} has no value; give one with --var ${name}=VALUE`);
      return encode(this.#counted(value));
    });
  }

  /** Replaces within attributes and text, so that a value can never become markup. */
  inXml(xml: string): string {
    if (!xml.includes("${")) return xml;
    return this.#children(parseXml(`<_>${xml}</_>`, "the element"));
  }

  #children({ name, children }: XmlElement): string {
    // Its text is XML that is parsed once more.
    const encode = sameName(name, "securityService") ? escapeText : undefined;
    return children
      .map((child) => {
        if (typeof child === "string") return escapeText(this.inText(child, encode));
        const attributes = [...child.attributes].map(([key, value]) => [key, this.inText(value)]);
        return element(child.name, Object.fromEntries(attributes), this.#children(child));
      })
      .join("");
  }

  #counted(value: string): string {
    this.#expanded += value.length;
    if (this.#expanded > MAX_EXPANSION)
      throw tooLarge("what variables add", this.#expanded, MAX_EXPANSION, "characters");
    return value;
  }
}
