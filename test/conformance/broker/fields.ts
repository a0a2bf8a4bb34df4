import { DOMParser, onErrorStopParsing } from "@xmldom/xmldom";
import xpath from "xpath";
import type { Item } from "./driver.ts";

const PRIORITY_NAMES = { MIN: "0", LOW: "3", NORM: "5", HIGH: "7", MAX: "9" };

const WHEN_ABSENT = {
  "key/@contentMime": "text/plain",
  "qos/state/@id": "OK",
  "qos/priority": "5",
  "qos/persistent": "false",
  "qos/reconnected": "false",
  "qos/expiration/@lifeTime": "-1",
};

/** Reads with a parser and an XPath engine that are not the broker's. */
export function fieldOf(item: Item, path: string): string | null {
  if (path === "method" || path === "cbSessionId") return item[path] ?? null;
  if (path === "content" || path === "contentBase64") {
    return item.content ? Buffer.from(item.content).toString(path === "content" ? "utf8" : "base64") : null;
  }
  const node = nodeAt(item, path);
  if (node === null) {
    const isPropertyType = /^qos\/clientProperty.*\/@type$/.test(path) && nodeAt(item, path.slice(0, -"/@type".length));
    return isPropertyType ? "String" : (WHEN_ABSENT[path] ?? null);
  }
  const text = node.textContent.trim();
  if (node.getAttribute?.("encoding") === "base64") return Buffer.from(text, "base64").toString();
  if (path === "qos/priority") return PRIORITY_NAMES[text] ?? text;
  return text === "" && WHEN_ABSENT[path] === "false" ? "true" : text;
}

function nodeAt(item: Item, path: string) {
  const root = /^(key|qos)\b/.exec(path)?.[1];
  if (root === undefined) throw new Error(`there is no field ${path}`);
  if (!item[root]) return null;
  const document = new DOMParser({ onError: onErrorStopParsing }).parseFromString(item[root], "text/xml");
  return xpath.select1(path, document as never) as { textContent: string; getAttribute?(name: string): string };
}
