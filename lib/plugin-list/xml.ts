import { Written } from "../dispatch/written.ts";
import { Substitution } from "../settings/properties/substitution.ts";
import type { Properties } from "../settings/properties/syntax.ts";
import { parseXml, type XmlElement } from "../xml/parse.ts";
import { attributeOf, childrenOf, parseBoolean, sameName, textOf } from "../xmlblaster/elements.ts";
import { type PluginEntry, readEntry } from "./entry.ts";

export const MAX_PLUGINS_XML_BYTES = 1024 * 1024;

/** A `<plugin>` of xmlBlaster's. Only the parts that are asked for have their references replaced, and are checked. */
export class PluginElement {
  readonly id: string;
  /** Completes "the attribute ...". */
  readonly place: string;
  readonly #element: XmlElement;
  readonly #properties: Properties;
  readonly #written: Written;

  /** `source` names the text in errors. `properties` are what `${...}` may refer to. */
  constructor(element: XmlElement, source: string, properties: Properties) {
    this.#element = element;
    this.#properties = properties;
    this.id = attributeOf(element, "id") ?? new Written(undefined, source).refuse("has a <plugin> without an id");
    this.place = `of the plugin ${this.id} in ${source}`;
    this.#written = new Written(undefined, `in ${source}, ${this.id}`);
  }

  /** For the one element that comes with a message. */
  static parse(xml: string, source: string): PluginElement {
    const element = parseXml(xml.trim(), source, { maxBytes: MAX_PLUGINS_XML_BYTES });
    if (!sameName(element.name, "plugin")) new Written(xml, source).refuse(`must be a <plugin>, not <${element.name}>`);
    return new PluginElement(element, source, new Map());
  }

  get created(): boolean {
    return parseBoolean(this.#read(this.#element, "create") ?? "true", `create ${this.place}`);
  }

  get className(): string | undefined {
    return this.#read(this.#element, "className");
  }

  /** With their references still in them. One that holds elements is their XML. */
  get rawAttributes(): [name: string, value: string][] {
    return childrenOf(this.#element, "attribute").map((attribute) => {
      const name = attributeOf(attribute, "id") ?? this.#written.refuse("has an <attribute> without an id");
      const isText = attribute.children.every((child) => typeof child === "string");
      return [name, (isText ? textOf(attribute) : attribute.innerXml).trim()];
    });
  }

  toEntry(folder: string, module = this.className): PluginEntry {
    const attributes = Object.fromEntries(this.rawAttributes.map(([name, value]) => [name, this.#expand(name, value)]));
    const steps: { start?: object; stop?: object } = {};
    for (const action of childrenOf(this.#element, "action")) {
      const verb = attributeOf(action, "do")?.toUpperCase();
      if (verb !== "LOAD" && verb !== "STOP") this.#written.refuse("has an <action> whose do is neither LOAD nor STOP");
      const [step, level, other] =
        verb === "LOAD"
          ? (["start", "onStartupRunlevel", "onShutdownRunlevel"] as const)
          : (["stop", "onShutdownRunlevel", "onStartupRunlevel"] as const);
      if (attributeOf(action, other) !== undefined) this.#written.refuse(`must ${verb} by ${level}, not by ${other}`);
      if (step in steps) this.#written.refuse(`has two actions that ${verb} it`);
      const read = (name: string): string | undefined => this.#read(action, name);
      steps[step] = { level: read(level), sequence: read("sequence"), onFail: read("onFail") };
    }
    return readEntry(this.#written.holding({ id: this.id, module, attributes, ...steps }), folder);
  }

  #read(element: XmlElement, name: string): string | undefined {
    const value = attributeOf(element, name);
    return value && this.#expand(name, value);
  }

  #expand(name: string, value: string): string {
    // In quotes, so that it can refer to a property of the same name.
    const key = `"${name}"`;
    return new Substitution(new Map([...this.#properties, [key, { value, place: this.place }]])).expand(key) ?? "";
  }
}
