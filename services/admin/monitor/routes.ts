import { homedir } from "node:os";
import { extname, join } from "node:path";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { HttpReply } from "../../../lib/http/replies.ts";
import type { Catalog } from "../../../lib/management/catalog.ts";
import type { Log } from "../../../lib/service/service.ts";
import { decodeFile } from "../../../lib/text/decode-file.ts";
import type { Caller } from "../access.ts";
import type { Call, Route } from "../http/router.ts";
import { readDocument } from "./document-root.ts";
import { parseExpression } from "./expression.ts";
import { read } from "./reader.ts";
import { type StatusSettings, statusTemplate } from "./status-page.ts";
import { type Escape, escapeJson, escapeMarkup, fill } from "./template.ts";

export interface MonitorSettings extends StatusSettings {
  readonly nodeId: string;
  readonly monitorRoot: string | undefined;
  readonly monitorPaths: string;
  readonly statusPaths: string;
}

interface Format {
  readonly type: string;
  /** A file without one is sent as it is. */
  readonly escaped?: Escape;
}

const HTML = { type: "text/html; charset=utf-8", escaped: escapeMarkup };
const BINARY: Format = { type: "application/octet-stream" };

const FORMATS = new Map<string, Format>([
  [".html", HTML],
  [".htm", HTML],
  [".xml", { type: "application/xml; charset=utf-8", escaped: escapeMarkup }],
  [".svg", { type: "image/svg+xml; charset=utf-8", escaped: escapeMarkup }],
  [".json", { type: "application/json; charset=utf-8", escaped: escapeJson }],
  [".txt", { type: "text/plain; charset=utf-8", escaped: (value) => value }],
  [".css", { type: "text/css" }],
  [".js", { type: "text/javascript" }],
  [".png", { type: "image/png" }],
  [".gif", { type: "image/gif" }],
  [".jpg", { type: "image/jpeg" }],
  [".jpeg", { type: "image/jpeg" }],
  [".ico", { type: "image/x-icon" }],
]);

const HEADERS = {
  "Cache-Control": "no-store",
  "X-Content-Type-Options": "nosniff",
  // The page gets an origin of its own, so its scripts cannot use the API with its reader's login.
  "Content-Security-Policy": "sandbox allow-scripts",
};

/** The status page, and the operator's own templates with live values in them. */
export function monitorRoutes(catalog: Catalog, log: Log, settings: MonitorSettings): Route[] {
  const root = settings.monitorRoot ?? join(homedir(), "html");

  async function lookUp(text: string, caller: Caller): Promise<string | undefined> {
    try {
      const expression = parseExpression(text, settings.nodeId);
      return await read(catalog.kind(expression.kind), expression, caller);
    } catch (error) {
      if (!(error instanceof BrokerError)) throw error;
      log.debug({ placeholder: text }, `a template's placeholder has no value: ${error.message}`);
      return undefined;
    }
  }

  async function status({ caller }: Call): Promise<HttpReply> {
    const template = statusTemplate(settings, Number(await lookUp("?freeMem", caller)));
    return reply(HTML, await fill(template, (text) => lookUp(text, caller), HTML.escaped));
  }

  async function document({ caller, param }: Call): Promise<HttpReply> {
    const path = param("*").replace(/(?<=^|\/)$/, "index.html");
    const format = FORMATS.get(extname(path).toLowerCase()) ?? BINARY;
    const bytes = await readDocument(root, path);
    if (format.escaped === undefined) return reply(format, bytes);
    return reply(format, await fill(decodeFile(bytes, path), (text) => lookUp(text, caller), format.escaped));
  }

  return [
    ...settings.statusPaths.split(",").map((path): Route => ({ method: "GET", path, answer: status })),
    ...settings.monitorPaths.split(",").map((path): Route => ({ method: "GET", path: `${path}/*`, answer: document })),
  ];
}

function reply({ type }: Format, body: string | Buffer): HttpReply {
  return { status: 200, headers: { ...HEADERS, "Content-Type": type }, body };
}
