import { type HttpEndpoint, HttpListener } from "../http/listener.ts";
import { textReply } from "../http/replies.ts";
import type { Telemetry } from "../telemetry/telemetry.ts";
import type { Host } from "./host.ts";

/** A replica's port for Prometheus, beside its internal one. Returns the URL of its metrics. */
export async function serveMetrics({ settings, life, log }: Host, telemetry: Telemetry): Promise<string> {
  const endpoint: HttpEndpoint = {
    async answer({ method, url = "" }) {
      if (url.split("?")[0] !== "/metrics") return textReply(404, "this port serves only /metrics");
      if (method === "GET" || method === "HEAD") return telemetry.scrape();
      return textReply(405, "metrics are read with GET", { Allow: "GET, HEAD" });
    },
  };
  const { internalHost, host, metricsPort } = settings;
  const where = {
    ...settings,
    host: internalHost ?? host,
    httpPort: metricsPort,
    htpasswd: undefined,
    jwtKeys: undefined,
  };
  const listener = new HttpListener(endpoint, where, log, "--metrics-port");
  await life.start("the metrics port", { start: () => listener.start(), stop: () => listener.close() });
  return `${listener.url}/metrics`;
}
