import { tooLarge } from "../errors/broker-error.ts";
import { scanXml } from "./scan.ts";

export interface XmlElement {
  /** As written, with any prefix. */
  readonly name: string;
  readonly attributes: ReadonlyMap<string, string>;
  /** Adjacent text and CDATA are one string. Comments and processing instructions are left out. */
  readonly children: readonly (XmlElement | string)[];
  /** The source between the start tag and the end tag. */
  readonly innerXml: string;
}

export interface XmlLimits {
  /** 64 unless given. */
  maxDepth?: number;
  /** Of the text as UTF-8. Unlimited unless given. */
  maxBytes?: number;
}

interface OpenElement {
  name: string;
  attributes: ReadonlyMap<string, string>;
  children: (XmlElement | string)[];
  contentStart: number;
}

export const MAX_XML_DEPTH = 64;

const NO_ATTRIBUTES: ReadonlyMap<string, string> = new Map();

/** Returns the root element. `what` names the text in errors, such as "the key". */
export function parseXml(text: string, what: string, limits: XmlLimits = {}): XmlElement {
  const { maxDepth = MAX_XML_DEPTH, maxBytes } = limits;
  if (maxBytes !== undefined && Buffer.byteLength(text) > maxBytes) {
    throw tooLarge(what, Buffer.byteLength(text), maxBytes);
  }
  const ancestors: OpenElement[] = [];
  let current: OpenElement = { name: "", attributes: NO_ATTRIBUTES, children: [], contentStart: 0 };
  scanXml(
    text,
    { what, maxDepth },
    {
      open(name, attributes, contentStart) {
        const entries = Object.entries(attributes);
        ancestors.push(current);
        current = {
          name,
          attributes: entries.length > 0 ? new Map(entries) : NO_ATTRIBUTES,
          children: [],
          contentStart,
        };
      },
      text(piece) {
        const { children } = current;
        children.push(typeof children.at(-1) === "string" ? children.pop() + piece : piece);
      },
      close(offset) {
        const { name, attributes, children, contentStart } = current;
        const innerXml = text.slice(contentStart, text.lastIndexOf("<", offset - 1));
        current = ancestors.pop() as OpenElement;
        current.children.push({ name, attributes, children, innerXml });
      },
    },
  );
  return current.children[0] as XmlElement;
}

/** Refuses text that could not stand between a start tag and its end tag, or that would break out from there. */
export function checkXmlFragment(text: string, what: string): void {
  if (text !== "") scanXml(text, { what, maxDepth: MAX_XML_DEPTH, fragment: true }, {});
}
