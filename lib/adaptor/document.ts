import { messageOf } from "../errors/broker-error.ts";
import { decodeFile } from "../text/decode-file.ts";
import { parseXml, type XmlElement } from "../xml/parse.ts";
import { InvalidMessage } from "./invalid-message.ts";

export type JsonObject = Readonly<Record<string, unknown>>;

/** A message's content, parsed. `type` is what it is routed by. */
export type Document =
  | { readonly format: "xml"; readonly type: string; readonly text: string; readonly root: XmlElement }
  | { readonly format: "json"; readonly type: string | undefined; readonly text: string; readonly value: unknown }
  | { readonly format: "other"; readonly type: undefined; readonly text: string };

const XML_TYPE = /^[^;]*[/+]xml\s*(;|$)/i;
const JSON_TYPE = /^[^;]*[/+]json\s*(;|$)/i;
const UNTYPED = /^(text\/plain\s*(;|$)|$)/i;
const CHARSET = /;\s*charset="?([\w.:-]+)/i;

/** Many publishers leave the content type at its default, so plain text that begins like XML or JSON counts as such. */
export function readDocument(content: string | Uint8Array, contentType = ""): Document {
  const [isXml, isJson, isUntyped] = [XML_TYPE, JSON_TYPE, UNTYPED].map((pattern) => pattern.test(contentType));
  if (!isXml && !isJson && !(isUntyped && beginsStructured(content))) {
    return { format: "other", type: undefined, text: Buffer.from(content).toString() };
  }
  try {
    const text = typeof content === "string" ? content : decodeFile(content, "it", CHARSET.exec(contentType)?.[1]);
    const source = text.trimStart();
    if (isXml || (isUntyped && source.startsWith("<"))) {
      const root = parseXml(source, "it");
      return { format: "xml", type: localName(root.name), text, root };
    }
    const value: unknown = JSON.parse(source);
    const type = isJsonObject(value) && typeof value.type === "string" ? value.type : undefined;
    return { format: "json", type, text, value };
  } catch (error) {
    throw new InvalidMessage(error instanceof SyntaxError ? `it is not JSON: ${error.message}` : messageOf(error));
  }
}

export function isJsonType(contentType = ""): boolean {
  return JSON_TYPE.test(contentType);
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function localName(name: string): string {
  return name.slice(name.indexOf(":") + 1);
}

export function textIn({ children }: XmlElement): string {
  return children.filter((child) => typeof child === "string").join("");
}

export function elementsIn({ children }: XmlElement): XmlElement[] {
  return children.filter((child) => typeof child !== "string");
}

/** Looks past a byte-order mark and the zeros of UTF-16. */
function beginsStructured(content: string | Uint8Array): boolean {
  const head = typeof content === "string" ? content : Buffer.from(content.subarray(0, 1024)).toString("latin1");
  return /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*[<{]/.test(head);
}
