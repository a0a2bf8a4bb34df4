import { once } from "node:events";
import { createServer, type IncomingHttpHeaders } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { collector } from "../support/collector.ts";

export interface ReceivedSpan {
  traceId: string;
  spanId: string;
  parentSpanId?: string;
  name: string;
  attributes: Record<string, unknown>;
  resource: Record<string, unknown>;
  /** The message of its status, if that is an error. */
  failure?: string;
  durationMs: number;
}

export interface ReceivedMetric {
  name: string;
  unit: string;
  resource: Record<string, unknown>;
  sum?: { dataPoints: { asDouble: number }[] };
  histogram?: { dataPoints: { count: number }[] };
}

const STATUS_ERROR = 2;

/** What a collector would be sent over HTTP. It reads JSON, and keeps any other request as it came. */
export class OtlpReceiver implements AsyncDisposable {
  readonly requests = collector<{ path: string; headers: IncomingHttpHeaders; body: Buffer }>();
  readonly spans = collector<ReceivedSpan>();
  readonly metrics = collector<ReceivedMetric>();
  /** The variables that make a broker send here without delay. They are known once this has started. */
  readonly env: Record<string, string> = { OTEL_EXPORTER_OTLP_PROTOCOL: "http/json", OTEL_BSP_SCHEDULE_DELAY: "50" };
  readonly #server = createServer(async (request, response) => {
    // A broker may be killed in the middle of a request.
    const body = await buffer(request).catch(() => undefined);
    if (body === undefined) return;
    this.requests.add({ path: request.url, headers: request.headers, body });
    if (request.headers["content-type"] === "application/json") this.#read(JSON.parse(body.toString()));
    response.end();
  });

  get url(): string {
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}`;
  }

  async start(port = 0): Promise<this> {
    await once(this.#server.listen(port, "127.0.0.1"), "listening");
    this.env.OTEL_EXPORTER_OTLP_ENDPOINT = this.url;
    return this;
  }

  /** The spans of a trace, once it has those of these names. A name that is given twice must be there twice. */
  async trace(traceId: string, names: readonly string[]): Promise<ReceivedSpan[]> {
    const spans = () => this.spans.items.filter((span) => span.traceId === traceId);
    const count = (all: readonly string[], name: string) => all.filter((each) => each === name).length;
    await this.spans.until(() => {
      const arrived = spans().map(({ name }) => name);
      return names.every((name) => count(arrived, name) >= count(names, name));
    });
    return spans();
  }

  async span(fits: (span: ReceivedSpan) => boolean): Promise<ReceivedSpan> {
    return (await this.spans.until((spans) => spans.some(fits))).find(fits);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#server.close().closeAllConnections();
    await once(this.#server, "close");
  }

  #read({ resourceSpans = [], resourceMetrics = [] }): void {
    for (const { resource, scopeSpans } of resourceSpans) {
      for (const span of scopeSpans.flatMap(({ spans }) => spans)) {
        this.spans.add({
          ...span,
          attributes: attributesOf(span),
          resource: attributesOf(resource),
          failure: span.status.code === STATUS_ERROR ? span.status.message : undefined,
          durationMs: Number(BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano)) / 1e6,
        });
      }
    }
    for (const { resource, scopeMetrics } of resourceMetrics) {
      for (const metric of scopeMetrics.flatMap(({ metrics }) => metrics)) {
        this.metrics.add({ ...metric, resource: attributesOf(resource) });
      }
    }
  }
}

function attributesOf({ attributes }: { attributes: { key: string; value: object }[] }): Record<string, unknown> {
  return Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));
}

/** A line for each span, indented under its parent. One whose parent is missing stands at the margin. */
export function outline(spans: readonly ReceivedSpan[]): string[] {
  const branch = ({ spanId, name, attributes, failure }: ReceivedSpan): string[] => [
    `${attributes["blastermq.component"] ?? "application"}: ${name}${failure === undefined ? "" : ` (${failure})`}`,
    ...branches((span) => span.parentSpanId === spanId).map((line) => `  ${line}`),
  ];
  const branches = (fits: (span: ReceivedSpan) => boolean): string[] =>
    spans
      .filter(fits)
      .map(branch)
      .sort((one, other) => one.join().localeCompare(other.join()))
      .flat();
  return branches(({ parentSpanId }) => !spans.some(({ spanId }) => spanId === parentSpanId));
}
