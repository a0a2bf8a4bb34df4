import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { XmlElement } from "../xml/parse.ts";
import { type Document, elementsIn, isJsonObject, localName, textIn } from "./document.ts";
import { type Definition, type Field, isDefinition, type Shape, xmlNameOf } from "./fields.ts";
import { InvalidMessage, type Issue } from "./invalid-message.ts";

const MAX_ISSUES = 100;

/** A part of a document. Undefined stands for one that is absent. */
type Source = { readonly xml: XmlElement } | { readonly plain: unknown } | undefined;

/** Makes a message of a document, or says all that is wrong with that. */
export function readMessage<Instance>(definition: Definition<Instance>, document: Document): Instance {
  const expected = localName(definition.type);
  if (document.format === "other") throw new InvalidMessage("it is neither XML nor JSON");
  if (document.type !== expected)
    throw new InvalidMessage(`its type is ${document.type ?? "missing"}, not ${expected}`);
  const reader = new Reader();
  const source = document.format === "xml" ? { xml: document.root } : { plain: document.value };
  const message = reader.message(definition, source, "");
  if (message === undefined) throw new InvalidMessage(reader.issues);
  return message;
}

class Reader {
  readonly issues: Issue[] = [];

  message<Instance>(definition: Definition<Instance>, source: Source, path: string): Instance | undefined {
    if (source === undefined) return this.#note(path, "it is missing");
    if ("plain" in source && !isJsonObject(source.plain)) return this.#note(path, "it must be an object");
    const before = this.issues.length;
    const values = Object.entries(definition.fields).map(([name, field]) => {
      const found = "xml" in source ? foundInXml(source.xml, name, field) : foundInJson(source.plain, name, field);
      return [name, this.#field(field, found, path === "" ? name : `${path}.${name}`)];
    });
    if (this.issues.length > before) return undefined;
    const message = new definition(Object.fromEntries(values) as never) as Instance & { check(): readonly string[] };
    for (const fault of message.check()) this.#note(path, fault);
    return this.issues.length > before ? undefined : message;
  }

  #field({ place, shape }: Field, found: Source[] | undefined, path: string): unknown {
    if (found === undefined) return this.#note(path, "it must be a list");
    if (place === "elements") return found.map((source, index) => this.#value(shape, source, `${path}[${index}]`));
    if (found.length > 1) return this.#note(path, `it occurs ${found.length} times`);
    return place === "optionalElement" && found[0] === undefined ? undefined : this.#value(shape, found[0], path);
  }

  #value(shape: Shape, source: Source, path: string): unknown {
    if (isDefinition(shape)) return this.message(shape, source, path);
    const result = shape["~standard"].validate(source && ("xml" in source ? textIn(source.xml) : source.plain));
    if (result instanceof Promise) throw new TypeError(`the schema of ${path} is asynchronous`);
    if (result.issues === undefined) return result.value;
    // Schemas describe an absent value by what it was coerced to, such as NaN.
    if (source === undefined) return this.#note(path, "it is missing");
    for (const issue of result.issues) this.#note(path + pathOf(issue), issue.message);
    return undefined;
  }

  #note(path: string, message: string): undefined {
    if (this.issues.push({ path, message }) === MAX_ISSUES) throw new InvalidMessage(this.issues);
  }
}

function foundInXml(element: XmlElement, name: string, field: Field): Source[] {
  if (field.place === "content") return [{ plain: textIn(element) }];
  const xmlName = xmlNameOf(name, field);
  if (field.place === "attribute") {
    return element.attributes.has(xmlName) ? [{ plain: element.attributes.get(xmlName) }] : [];
  }
  const named = elementsIn(element).filter((child) => localName(child.name) === localName(xmlName));
  return named.map((xml) => ({ xml }));
}

/** Undefined if a list is due and something else is there. */
function foundInJson(object: unknown, name: string, { place }: Field): Source[] | undefined {
  const value = isJsonObject(object) && Object.hasOwn(object, name) ? object[name] : undefined;
  if (value === undefined || value === null) return [];
  if (place !== "elements") return [{ plain: value }];
  return Array.isArray(value) ? value.map((plain) => ({ plain })) : undefined;
}

function pathOf({ path = [] }: StandardSchemaV1.Issue): string {
  return path.map((step) => `.${String(typeof step === "object" ? step.key : step)}`).join("");
}
