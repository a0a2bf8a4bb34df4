import { decodeFile } from "../text/decode-file.ts";
import type { Budget } from "./budget.ts";
import { IdentityCache } from "./identity-cache.ts";
import { type Reading, readDocument, rootOf, weightOf, type XmlNode } from "./xpath/document.ts";

const MAX_XML_BYTES = 1024 * 1024;
const STEPS_PER_XML_BYTE = 4;
const CACHE_BYTES = 32 * 1024 * 1024;
const XML_TYPE = /^[^;]*[/+]xml\s*(;|$)/i;

// The filters of all subscribers see the same bytes, so each content is decoded and parsed once.
const texts = new IdentityCache<Uint8Array, string>(CACHE_BYTES, (text) => 64 + 2 * text.length);
const documents = new IdentityCache<Uint8Array, Reading>(CACHE_BYTES, (read, bytes) => weightOf(read, bytes.length));
const utf8 = new TextDecoder();

export function isXmlType(contentType: string): boolean {
  return XML_TYPE.test(contentType);
}

export function contentText(content: Uint8Array, budget: Budget): string {
  budget.require(content.length);
  return texts.get(content, (bytes) => utf8.decode(bytes));
}

/** Undefined if the content is not well-formed XML. */
export function contentDocument(content: Uint8Array, budget: Budget): XmlNode | undefined {
  if (content.length > MAX_XML_BYTES) {
    budget.exceed(`the content has ${content.length} bytes, and XPath reads up to ${MAX_XML_BYTES}`);
  }
  budget.require(STEPS_PER_XML_BYTE * content.length);
  const reading = documents.get(content, (bytes) => readDocument(() => decodeFile(bytes, "the content"), "content"));
  return rootOf(reading, budget);
}
