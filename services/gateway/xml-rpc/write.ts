import { escapeText } from "../../../lib/xml/escape.ts";
import { isList, type MethodCall, type MethodResponse, type Value } from "./values.ts";

export const CONTENT_TYPE = "text/xml";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>';
/** Java knows nil only in Apache's namespace. */
const EXTENSIONS = 'xmlns:ex="http://ws.apache.org/xmlrpc/namespaces/extensions"';

export function writeCall({ method, params }: MethodCall): string {
  const name = `<methodName>${escapeText(method)}</methodName>`;
  return `${DECLARATION}<methodCall ${EXTENSIONS}>${name}${writeParams(params)}</methodCall>`;
}

export function writeResponse(response: MethodResponse): string {
  const inner = response.kind === "result" ? writeParams([response.value]) : writeFault(response.code, response.text);
  return `${DECLARATION}<methodResponse ${EXTENSIONS}>${inner}</methodResponse>`;
}

function writeFault(code: number, text: string): string {
  const members = writeMember("faultCode", `<i4>${code}</i4>`) + writeMember("faultString", escapeText(text));
  return `<fault><value><struct>${members}</struct></value></fault>`;
}

function writeParams(params: readonly Value[]): string {
  return `<params>${params.map((param) => `<param><value>${markupOf(param)}</value></param>`).join("")}</params>`;
}

function writeMember(name: string, markup: string): string {
  return `<member><name>${escapeText(name)}</name><value>${markup}</value></member>`;
}

/** What goes inside `<value>`. */
function markupOf(value: Value): string {
  if (typeof value === "string") return escapeText(value);
  if (value === null) return "<ex:nil/>";
  if (value instanceof Uint8Array) {
    return `<base64>${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString("base64")}</base64>`;
  }
  if (isList(value)) {
    return `<array><data>${value.map((item) => `<value>${markupOf(item)}</value>`).join("")}</data></array>`;
  }
  return `<struct>${[...value].map(([name, member]) => writeMember(name, markupOf(member))).join("")}</struct>`;
}
