import type { PushMetricExporter } from "@opentelemetry/sdk-metrics";
import type { SpanExporter } from "@opentelemetry/sdk-trace-base";
import type { Protocol } from "./environment.ts";

const SPAN_EXPORTERS = {
  "http/protobuf": () => import("@opentelemetry/exporter-trace-otlp-proto"),
  "http/json": () => import("@opentelemetry/exporter-trace-otlp-http"),
  grpc: () => import("@opentelemetry/exporter-trace-otlp-grpc"),
};

const METRIC_EXPORTERS = {
  "http/protobuf": () => import("@opentelemetry/exporter-metrics-otlp-proto"),
  "http/json": () => import("@opentelemetry/exporter-metrics-otlp-http"),
  grpc: () => import("@opentelemetry/exporter-metrics-otlp-grpc"),
};

/** Both kinds of exporter take their endpoint, headers and certificates from the environment. */
export async function spanExporter(protocol: Protocol): Promise<SpanExporter> {
  return new (await SPAN_EXPORTERS[protocol]()).OTLPTraceExporter();
}

export async function metricExporter(protocol: Protocol): Promise<PushMetricExporter> {
  return new (await METRIC_EXPORTERS[protocol]()).OTLPMetricExporter();
}
