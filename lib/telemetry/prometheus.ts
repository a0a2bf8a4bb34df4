import type { MetricData, ResourceMetrics } from "@opentelemetry/sdk-metrics";
import { prometheusExporter } from "./packages.ts";

export const PROMETHEUS_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

const SUFFIXES: Readonly<Record<string, string>> = { s: "seconds", ms: "milliseconds", By: "bytes" };

/**
 * The name under which a collector passes the metric on to Prometheus, but for `_total`. The SDK's serializer adds no
 * unit, so a dashboard would otherwise fit only one of the two ways.
 */
export function prometheusName({ name, unit }: { name: string; unit: string }, isGauge: boolean): string {
  const words = name.split(/[^a-zA-Z0-9]+/);
  const suffix = unit === "1" && isGauge ? "ratio" : SUFFIXES[unit];
  return (suffix === undefined || words.includes(suffix) ? words : [...words, suffix]).join("_");
}

export function prometheusText({ resource, scopeMetrics }: ResourceMetrics): string {
  const renamed = (metric: MetricData): MetricData => {
    const name = prometheusName(metric.descriptor, !("isMonotonic" in metric));
    return { ...metric, descriptor: { ...metric.descriptor, name, unit: "" } };
  };
  const withoutScopeLabels = true;
  const { PrometheusSerializer } = prometheusExporter();
  return new PrometheusSerializer(undefined, false, undefined, false, withoutScopeLabels).serialize({
    resource,
    scopeMetrics: scopeMetrics.map(({ scope, metrics }) => ({ scope, metrics: metrics.map(renamed) })),
  });
}
