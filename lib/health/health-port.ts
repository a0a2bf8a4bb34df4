import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { bind } from "../rpc/listener.ts";
import type { Readiness } from "./readiness.ts";

const TIMEOUT_MS = 5_000;

/** Each gives the reason for failing, if there is one. */
const PROBES = new Map<string, (readiness: Readiness) => string | undefined>([
  ["/livez", () => undefined],
  ["/startupz", ({ whyNotStarted }) => whyNotStarted],
  ["/readyz", ({ whyNotReady }) => whyNotReady],
]);

/** Has neither TLS nor logins, which an orchestrator's probes cannot get past, and so tells next to nothing. */
export async function openHealthPort(readiness: Readiness, host: string, port: number) {
  const server = createServer((request, response) => answer(readiness, request, response)).setTimeout(TIMEOUT_MS);
  const url = `http://${await bind(server, host, port, "--health-port")}`;
  const close = async (): Promise<void> => server.close().closeAllConnections();
  return { url, close };
}

function answer(readiness: Readiness, { url = "" }: IncomingMessage, response: ServerResponse): void {
  const reply = (status: number, text: string): void => {
    response.writeHead(status, { "Content-Type": "text/plain", "Cache-Control": "no-store", Connection: "close" });
    response.end(`${text}\n`);
  };
  const probe = PROBES.get(url.split("?")[0] as string);
  const reason = probe?.(readiness);
  if (probe === undefined) reply(404, `this port serves only ${[...PROBES.keys()].join(", ")}`);
  else if (reason === undefined) reply(200, "ok");
  else reply(503, reason);
}
