import type { Selector } from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";
import { escapeText } from "../xml/escape.ts";
import type { XmlElement } from "../xml/parse.ts";
import { attributeOf, choose, readDocument, textOf } from "./elements.ts";
import { element } from "./markup.ts";

export type KeyFields = Pick<Message, "topic" | "contentType" | "contentTypeExtension" | "domain" | "metadata">;

/** The key of a publish. The topic is empty if the broker is to choose it. */
export function readMessageKey(xml: string, maxBytes: number): KeyFields {
  const key = readDocument(xml, "key", maxBytes);
  return {
    topic: attributeOf(key, "oid") ?? "",
    contentType: attributeOf(key, "contentMime") ?? "",
    contentTypeExtension: attributeOf(key, "contentMimeExtended") ?? "",
    domain: attributeOf(key, "domain") ?? "",
    metadata: metadataOf(key).trim(),
  };
}

export function writeKey({ topic, contentType, contentTypeExtension, domain, metadata }: KeyFields): string {
  const attributes = {
    oid: topic,
    contentMime: contentType || undefined,
    contentMimeExtended: contentTypeExtension || undefined,
    domain: domain || undefined,
  };
  return element("key", attributes, metadata);
}

/** The key of a subscribe, unSubscribe, get or erase. */
export function readQueryKey(xml: string, maxBytes: number): Selector {
  const key = readDocument(xml, "key", maxBytes);
  const oid = attributeOf(key, "oid") ?? "";
  const domain = attributeOf(key, "domain") ?? "";
  const query = textOf(key).trim();
  const implied = oid === "" && query !== "" ? "XPATH" : oid === "" && domain !== "" ? "DOMAIN" : "EXACT";
  const selectors: Record<string, Selector["by"]> = {
    EXACT: { $case: "topic", value: oid },
    XPATH: { $case: "xpath", value: query },
    DOMAIN: { $case: "domain", value: domain },
  };
  const queryType = attributeOf(key, "queryType") ?? implied;
  return { by: choose(queryType, "the key's queryType", selectors, "user.query.type.invalid") };
}

/** The metadata travels without the `<key>` around it, so prefixes declared there move to its children. */
function metadataOf(key: XmlElement): string {
  const declarations = [...key.attributes].filter(([name]) => name.startsWith("xmlns:"));
  if (declarations.length === 0) return key.innerXml;
  const declaring = ({ name, attributes, innerXml }: XmlElement): string =>
    element(name, Object.fromEntries([...declarations, ...attributes]), innerXml);
  return key.children.map((child) => (typeof child === "string" ? escapeText(child) : declaring(child))).join("");
}
