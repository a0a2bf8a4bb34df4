import type { XmlElement } from "../xml/parse.ts";
import { type Document, elementsIn, localName, textIn } from "./document.ts";

export interface GenericElement {
  /** Without its prefix. */
  readonly name: string;
  readonly attributes: Readonly<Record<string, string>>;
  /** Its own text, without that of its children. */
  readonly content: string;
  readonly children: readonly GenericElement[];
}

/** A message that no class is defined for. */
export interface GenericMessage {
  /** The root element, or the `"type"` of JSON. Undefined if it has neither. */
  readonly type: string | undefined;
  /** The whole content. */
  readonly text: string;
  /** The root element, if it is XML. */
  readonly xml: GenericElement | undefined;
  /** The value, if it is JSON. */
  readonly json: unknown;
}

export function genericMessage(document: Document): GenericMessage {
  return {
    type: document.type,
    text: document.text,
    xml: document.format === "xml" ? genericElement(document.root) : undefined,
    json: document.format === "json" ? document.value : undefined,
  };
}

function genericElement(element: XmlElement): GenericElement {
  return {
    name: localName(element.name),
    attributes: Object.fromEntries(element.attributes),
    content: textIn(element),
    children: elementsIn(element).map(genericElement),
  };
}
