import type { Meter, MeterProvider } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import type { MetricReader, PushMetricExporter, MeterProvider as SdkProvider } from "@opentelemetry/sdk-metrics";
import { DeferredMeter, type LateProvider } from "./deferred-meter.ts";
import type { Identity } from "./identity.ts";
import { OBSERVER_PATIENCE_MS } from "./observers.ts";
import { metricsSdk, prometheusExporter } from "./packages.ts";
import { CatalogProducer } from "./producer.ts";
import { prometheusText } from "./prometheus.ts";

export interface Push {
  readonly exporter: PushMetricExporter;
  readonly intervalMs: number;
  readonly timeoutMs: number;
}

interface Parts {
  readonly identity: Identity;
  resource(): Resource;
  readonly push: Push | undefined;
  onError(error: unknown): void;
}

/** A process's metrics: the catalog's, and those made through the global meter provider, which this is. */
export class Metering implements MeterProvider, LateProvider {
  readonly #parts: Parts;
  readonly #waiting: (() => void)[] = [];
  #sdk: { readonly provider: SdkProvider; readonly scraped: MetricReader } | undefined;
  #scraping: Promise<string> | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    if (parts.push !== undefined) this.#load();
  }

  getMeter(...scope: Parameters<MeterProvider["getMeter"]>): Meter {
    return new DeferredMeter(this, scope);
  }

  now(): MeterProvider {
    return this.#load().provider;
  }

  whenMade(task: () => void): void {
    if (this.#sdk === undefined) this.#waiting.push(task);
    else task();
  }

  /** In Prometheus's format. Scrapes that overlap share one reading, so that a flood of them is no flood of queries. */
  scrape(): Promise<string> {
    this.#scraping ??= this.#read().finally(() => {
      this.#scraping = undefined;
    });
    return this.#scraping;
  }

  /** Pushes the last figures. */
  async stop(): Promise<void> {
    if (this.#parts.push !== undefined) await this.#sdk?.provider.shutdown();
  }

  async #read(): Promise<string> {
    const { resourceMetrics, errors } = await this.#load().scraped.collect({ timeoutMillis: OBSERVER_PATIENCE_MS });
    for (const error of errors) this.#parts.onError(error);
    return prometheusText(resourceMetrics);
  }

  #load(): { provider: SdkProvider; scraped: MetricReader } {
    if (this.#sdk !== undefined) return this.#sdk;
    const { identity, push } = this.#parts;
    const { MeterProvider, PeriodicExportingMetricReader } = metricsSdk();
    const resource = this.#parts.resource();
    const metricProducers = [new CatalogProducer(identity, resource)];
    const scraped = new (prometheusExporter().PrometheusExporter)({ preventServerStart: true, metricProducers });
    const readers: MetricReader[] = [scraped];
    if (push !== undefined) {
      const times = { exportIntervalMillis: push.intervalMs, exportTimeoutMillis: push.timeoutMs };
      readers.push(new PeriodicExportingMetricReader({ exporter: push.exporter, metricProducers, ...times }));
    }
    this.#sdk = { provider: new MeterProvider({ resource, readers }), scraped };
    for (const task of this.#waiting.splice(0)) task();
    return this.#sdk;
  }
}
