import { within } from "../async/within.ts";
import { messageOf } from "../errors/broker-error.ts";
import { type HttpReply, textReply } from "../http/replies.ts";
import type { Log } from "../service/service.ts";
import type { TelemetryConfig } from "./environment.ts";
import { metricExporter, spanExporter } from "./exporters.ts";
import { type Identity, resourceOf } from "./identity.ts";
import { Metering } from "./metering.ts";
import { observe } from "./observers.ts";
import { api, core } from "./packages.ts";
import { reportProcessFigures } from "./process-figures.ts";
import { PROMETHEUS_CONTENT_TYPE } from "./prometheus.ts";
import type { SdkTracer } from "./sdk-tracer.ts";
import { useTracer } from "./tracing.ts";

/** A collector that is away may not hold up a stop for longer. */
const LAST_EXPORT_MS = 3_000;
const COMPLAINT_INTERVAL_MS = 60_000;

/** The telemetry of this process. There is one, because instruments and the tracer are shared by all its services. */
export class Telemetry {
  readonly #config: TelemetryConfig | undefined;
  readonly #identity: Identity;
  readonly #log: Log;
  #metering: Metering | undefined;
  #tracer: SdkTracer | undefined;
  #complainedAt = -Infinity;

  /** Without a configuration it is off. */
  constructor(config: TelemetryConfig | undefined, identity: Identity, log: Log) {
    this.#config = config;
    this.#identity = identity;
    this.#log = log;
  }

  async start(): Promise<void> {
    if (this.#config === undefined) return;
    const { traces, metrics, resource: given, logLevel } = this.#config;
    const identity = this.#identity;
    const resource = () => resourceOf(identity, given);
    if (traces !== undefined || metrics !== undefined) {
      this.#listenToSdk(logLevel);
      this.#log.info({ traces: traces?.protocol, metrics: metrics?.protocol }, "exporting by OTLP");
    }

    observe(reportProcessFigures);
    const push = metrics && { ...metrics, exporter: await metricExporter(metrics.protocol) };
    this.#metering = new Metering({ identity, resource, push, onError: this.#complain });
    api().metrics.setGlobalMeterProvider(this.#metering);

    if (traces === undefined) return;
    const { SdkTracer } = await import("./sdk-tracer.ts");
    this.#tracer = new SdkTracer(resource(), await spanExporter(traces.protocol), traces.sampling);
    useTracer(this.#tracer);
  }

  async stop(): Promise<void> {
    useTracer(undefined);
    const exports = [this.#tracer?.stop(), this.#metering?.stop()];
    await Promise.all(exports.map((last) => last && within(LAST_EXPORT_MS, last).catch(this.#complain)));
  }

  /** The answer to `GET /metrics`. */
  async scrape(): Promise<HttpReply> {
    if (this.#metering === undefined) return textReply(404, "there are no metrics, because OTEL_SDK_DISABLED is true");
    return { status: 200, headers: { "Content-Type": PROMETHEUS_CONTENT_TYPE }, body: await this.#metering.scrape() };
  }

  #listenToSdk(level: TelemetryConfig["logLevel"]): void {
    const complain = (...parts: unknown[]): void => this.#complain(parts.map(messageOf).join(" "));
    const tell = (message: string): void => this.#log.info({ detail: message }, "OpenTelemetry reports");
    const logger = { error: complain, warn: complain, info: tell, debug: tell, verbose: tell };
    api().diag.setLogger(logger, core().diagLogLevelFromString(level));
    core().setGlobalErrorHandler((error) => api().diag.error(messageOf(error)));
  }

  readonly #complain = (error: unknown): void => {
    if (performance.now() - this.#complainedAt < COMPLAINT_INTERVAL_MS) return;
    this.#complainedAt = performance.now();
    this.#log.warn({ reason: messageOf(error) }, "some telemetry is lost");
  };
}
