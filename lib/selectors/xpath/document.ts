import { BrokerError, hasCode } from "../../errors/broker-error.ts";
import { scanXml } from "../../xml/scan.ts";
import type { Budget } from "../budget.ts";

/** Content is read with namespaces. A key is read without, as xmlBlaster does: `xmlns` is an ordinary attribute. */
export type Source = "content" | "key";

export type NodeKind = "root" | "element" | "attribute" | "namespace" | "text" | "comment" | "processing-instruction";

export interface XmlNode {
  readonly kind: NodeKind;
  /** As written, with any prefix. */
  readonly name: string;
  readonly namespace: string;
  /** Empty for the root and for elements. */
  value: string;
  readonly parent: XmlNode | undefined;
  /** The whole document in order: each element is followed by its attributes, and then by its descendants. */
  readonly all: readonly XmlNode[];
  /** The index in `all`. */
  readonly order: number;
  /** The index behind the last descendant. */
  end: number;
  /** The namespaces that an element declares, by prefix. */
  readonly declarations: ReadonlyMap<string, string> | undefined;
}

export type Reading = XmlNode | "ill-formed" | "too large";

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";

const MAX_NODES = 60_000;
const MAX_DEPTH = 256;
const BYTES_PER_NODE = 160;

/** A failure is a result too, so that it can be cached. */
export function readDocument(text: () => string, source: Source): Reading {
  try {
    return new DocumentBuilder(source).build(text());
  } catch (error) {
    if (hasCode(error, "user.illegalArgument")) return "ill-formed";
    if (hasCode(error, "user.illegalArgument.tooLarge")) return "too large";
    throw error;
  }
}

export function rootOf(reading: Reading, budget: Budget): XmlNode | undefined {
  if (reading === "too large") budget.exceed(`XPath reads up to ${MAX_NODES} nodes and ${MAX_DEPTH} levels of XML`);
  return typeof reading === "string" ? undefined : reading;
}

/** Roughly the memory that a reading holds on to. */
export function weightOf(reading: Reading, sourceLength: number): number {
  return typeof reading === "string" ? BYTES_PER_NODE : BYTES_PER_NODE * reading.end + 2 * sourceLength;
}

class DocumentBuilder {
  readonly #source: Source;
  readonly #all: XmlNode[] = [];
  /** For each prefix its namespaces, the innermost last. */
  readonly #scopes = new Map<string, string[]>([["xml", [XML_NAMESPACE]]]);
  #open: XmlNode | undefined;
  #pieces = 0;

  constructor(source: Source) {
    this.#source = source;
  }

  build(text: string): XmlNode {
    const root = this.#add("root", "", "");
    this.#open = root;
    scanXml(
      text,
      { what: `the ${this.#source}`, maxDepth: MAX_DEPTH, skipDoctype: true },
      {
        attribute: () => this.#count(),
        open: (name, attributes) => this.#openElement(name, attributes),
        close: () => this.#closeElement(),
        text: (piece) => this.#addText(piece),
        comment: (comment) => this.#add("comment", "", comment),
        instruction: (target, body) => this.#add("processing-instruction", target, body),
      },
    );
    root.end = this.#all.length;
    return root;
  }

  #openElement(name: string, attributes: Readonly<Record<string, string>>): void {
    const names = Object.keys(attributes);
    let declarations: Map<string, string> | undefined;
    for (const attribute of names) {
      if (!this.#isDeclaration(attribute)) continue;
      const prefix = attribute.slice("xmlns:".length);
      const namespace = attributes[attribute] as string;
      declarations = (declarations ?? new Map()).set(prefix, namespace);
      if (!this.#scopes.get(prefix)?.push(namespace)) this.#scopes.set(prefix, [namespace]);
    }
    this.#open = this.#add("element", name, "", this.#namespaceOf(name), declarations);
    for (const attribute of names) {
      if (this.#isDeclaration(attribute)) continue;
      const namespace = attribute.includes(":") ? this.#namespaceOf(attribute) : "";
      this.#add("attribute", attribute, attributes[attribute] as string, namespace);
    }
  }

  #closeElement(): void {
    const element = this.#open as XmlNode;
    if (element.declarations) for (const prefix of element.declarations.keys()) this.#scopes.get(prefix)?.pop();
    element.end = this.#all.length;
    this.#open = element.parent;
  }

  #addText(piece: string): void {
    const last = this.#all.at(-1) as XmlNode;
    if (last.kind === "text" && last.parent === this.#open) last.value += piece;
    else this.#add("text", "", piece);
  }

  #add(kind: NodeKind, name: string, value: string, namespace = "", declarations?: Map<string, string>): XmlNode {
    // Attributes are counted as they are read, so that one huge tag is given up early.
    if (kind !== "attribute") this.#count();
    const all = this.#all;
    const order = all.length;
    const node = { kind, name, namespace, value, parent: this.#open, all, order, end: order + 1, declarations };
    all.push(node);
    return node;
  }

  #count(): void {
    if (++this.#pieces > MAX_NODES) throw new BrokerError("user.illegalArgument.tooLarge", "too many nodes");
  }

  #isDeclaration(attribute: string): boolean {
    return this.#source === "content" && (attribute === "xmlns" || attribute.startsWith("xmlns:"));
  }

  #namespaceOf(name: string): string {
    if (this.#source === "key") return "";
    const prefix = name.slice(0, Math.max(0, name.indexOf(":")));
    const namespace = this.#scopes.get(prefix)?.at(-1) ?? "";
    if (prefix !== "" && namespace === "") throw new BrokerError("user.illegalArgument", "undeclared prefix");
    return namespace;
  }
}
