import { isUtf8 } from "node:buffer";
import type { Login } from "../client/core/link.ts";
import type { BrokerError } from "../errors/broker-error.ts";
import { asBuffer } from "../rpc/port.ts";
import { absoluteName } from "../sessions/session-name.ts";
import { escapeText, isXmlSafe } from "../xml/escape.ts";
import { asXmlBlasterError } from "../xmlblaster/error-codes.ts";
import { element } from "../xmlblaster/markup.ts";
import type { Unit } from "../xmlblaster/unit.ts";

export const RESPONSE_END = "</xmlBlasterResponse>\n";

export function responseStart(id: string | undefined): string {
  return element("xmlBlasterResponse", { id }, "\n").replace(RESPONSE_END.trim(), "");
}

/** One answer stands by itself, and several each in a `<message>`. */
export function response(call: string, answers: readonly string[]): string {
  const inner = answers.length > 1 ? answers.map((answer) => `\n  <message>${answer}</message>`) : answers;
  return `<${call}>${inner.join("")}${answers.length > 1 ? "\n" : ""}</${call}>\n`;
}

export function exception(error: BrokerError): string {
  const { code, message } = asXmlBlasterError(error);
  return `${element("exception", { errorCode: code }, element("message", {}, escapeText(message)))}\n`;
}

/** Without the session's secret, which does not belong in a log. */
export function connectAnswer({ nodeId, session, resumed, options }: Login): string {
  const described = element("session", { name: absoluteName(nodeId, session), timeout: options.timeoutMs });
  return `<qos>${described}${resumed ? "<reconnected/>" : ""}${options.durable ? "<persistent/>" : ""}</qos>`;
}

/** In the form that `<publish>` takes. */
export function writeUnit({ key, content, qos }: Unit): string {
  const bytes = asBuffer(content);
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  const written =
    text !== undefined && isXmlSafe(text)
      ? element("content", {}, escapeText(text))
      : element("content", { size: bytes.length, type: "byte[]", encoding: "base64" }, bytes.toString("base64"));
  return key + written + qos;
}
