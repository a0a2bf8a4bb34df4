import { BrokerError, illegal, tooLarge } from "../../../lib/errors/broker-error.ts";
import { decodeFile } from "../../../lib/text/decode-file.ts";
import { MAX_XML_DEPTH } from "../../../lib/xml/parse.ts";
import { scanXml } from "../../../lib/xml/scan.ts";
import { quoted } from "../../../lib/xmlblaster/elements.ts";
import type { MethodCall, MethodResponse, Value } from "./values.ts";

/** Elements, attributes and pieces of text. A message in a `publishArr` takes between 10 and 25. */
export const MAX_NODES = 500_000;
/** At each of these characters saxes may begin a new piece of string, which costs time and some 50 bytes. */
const BREAKS = "&<[]-?'\"\t\n\r";
export const MAX_BREAKS = 4_000_000;

const BASE64 = /^[A-Za-z0-9+/\s]*(=\s*){0,2}$/;
const CHARSET = /;\s*charset\s*=\s*"?([\w.:-]+)/i;

interface Element {
  /** Without a prefix. */
  readonly name: string;
  text: string;
  readonly children: Element[];
}

export function readCall(body: Uint8Array, contentType?: string): MethodCall {
  const call = parse(body, contentType, "the request");
  const [name, params] = partsOf(expect(call, "methodCall"), 2);
  const method = textOf(expect(name, "methodName")).trim();
  return { method, params: params === undefined ? [] : readParams(params) };
}

export function readResponse(body: Uint8Array, contentType?: string): MethodResponse {
  const [outcome] = partsOf(expect(parse(body, contentType, "the answer"), "methodResponse"), 1);
  if (outcome?.name !== "fault") return { kind: "result", value: readParams(outcome)[0] ?? null };
  const fault = readValue(partsOf(outcome, 1)[0]);
  const member = (name: string): string => {
    const value = fault instanceof Map ? fault.get(name) : undefined;
    return typeof value === "string" ? value : "";
  };
  return { kind: "fault", code: Number(member("faultCode")) || 0, text: member("faultString") };
}

/** Unlike `parseXml`, it counts as it goes: these documents may be a hundred times the size of a key. */
function parse(body: Uint8Array, contentType: string | undefined, what: string): Element | undefined {
  const text = decodeFile(body, what, CHARSET.exec(contentType ?? "")?.[1]);
  if (text.length > MAX_BREAKS) checkBreaks(text, what);
  const ancestors: Element[] = [];
  let current: Element = { name: "", text: "", children: [] };
  let nodes = 0;
  const count = (): void => {
    if (++nodes <= MAX_NODES) return;
    throw new BrokerError("user.illegalArgument.tooLarge", `${what} has more than ${MAX_NODES} XML nodes`);
  };
  // Scripts often print a line break ahead of the declaration.
  scanXml(
    text.trimStart(),
    { what, maxDepth: MAX_XML_DEPTH },
    {
      open(name) {
        count();
        const element: Element = { name: name.slice(name.indexOf(":") + 1), text: "", children: [] };
        current.children.push(element);
        ancestors.push(current);
        current = element;
      },
      text(piece) {
        count();
        current.text += piece;
      },
      close() {
        current = ancestors.pop() as Element;
      },
      attribute: count,
      comment: count,
      instruction: count,
    },
  );
  return current.children[0];
}

function checkBreaks(text: string, what: string): void {
  const isBreak = new Uint8Array(0x10000);
  for (const character of BREAKS) isBreak[character.charCodeAt(0)] = 1;
  let breaks = 0;
  for (let index = 0; index < text.length; index++) breaks += isBreak[text.charCodeAt(index)] as number;
  if (breaks > MAX_BREAKS) throw tooLarge(what, breaks, MAX_BREAKS, "escapes, line breaks and markup characters");
}

function readParams(params: Element | undefined): Value[] {
  return partsOf(expect(params, "params")).map((param) => readValue(partsOf(expect(param, "param"), 1)[0]));
}

function readValue(element: Element | undefined): Value {
  const value = expect(element, "value");
  if (value.children.length === 0) return value.text;
  const typed = partsOf(value, 1)[0] as Element;
  switch (typed.name) {
    case "string":
      return textOf(typed);
    case "base64":
      return readBase64(textOf(typed));
    case "nil":
      return null;
    case "boolean":
      return String(["1", "true"].includes(textOf(typed).trim()));
    case "int":
    case "i4":
    case "i8":
    case "double":
    case "dateTime.iso8601":
      return textOf(typed).trim();
    case "array":
      return partsOf(typed, 1).flatMap((data) => partsOf(expect(data, "data")).map(readValue));
    case "struct":
      return new Map(partsOf(typed).map(readMember));
    default:
      throw illegal(`${quoted(typed.name)} is not an XML-RPC type`);
  }
}

function readMember(member: Element): [string, Value] {
  const [name, value] = partsOf(expect(member, "member"), 2);
  return [textOf(expect(name, "name")), readValue(value)];
}

function readBase64(text: string): Uint8Array {
  // Node would skip what it cannot read, and so change the content.
  if (!BASE64.test(text)) throw illegal("a <base64> value is not in base64");
  return Buffer.from(text, "base64");
}

function expect(element: Element | undefined, name: string): Element {
  if (element?.name === name) return element;
  throw illegal(`XML-RPC needs <${name}> ${element ? `in place of ${quoted(element.name)}` : "where there is none"}`);
}

function partsOf({ name, text, children }: Element, max = Infinity): Element[] {
  if (text.trim() !== "") throw illegal(`<${name}> has stray text: ${quoted(text.trim())}`);
  if (children.length > max) throw illegal(`<${name}> has ${children.length} elements; XML-RPC allows ${max}`);
  return children;
}

function textOf({ name, text, children }: Element): string {
  if (children.length > 0) throw illegal(`<${name}> has an element inside; escape XML that is sent as text`);
  return text;
}
