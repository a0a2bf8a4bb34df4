import { expect, test } from "vitest";
import { readTelemetryConfig } from "./environment.ts";

const EXPORTING = { OTEL_EXPORTER_OTLP_ENDPOINT: "http://collector:4318" };

test("nothing is sent anywhere without an endpoint, and an empty variable is none", () => {
  expect(readTelemetryConfig({ OTEL_EXPORTER_OTLP_ENDPOINT: " " })).toMatchObject({
    traces: undefined,
    metrics: undefined,
  });
});

test("a signal's own variables outrank the common ones", () => {
  expect(readTelemetryConfig({ ...EXPORTING, OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: "GRPC" })).toMatchObject({
    traces: { protocol: "http/protobuf", sampling: { ratio: 1, followsParent: true } },
    metrics: { protocol: "grpc", intervalMs: 60_000 },
  });
  expect(readTelemetryConfig({ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: "http://tempo/v1/traces" })).toMatchObject({
    traces: { protocol: "http/protobuf" },
    metrics: undefined,
  });
  expect(readTelemetryConfig({ ...EXPORTING, OTEL_TRACES_EXPORTER: "none" })?.traces).toBeUndefined();
});

test.each([
  ["always_on", { ratio: 1, followsParent: false }],
  ["always_off", undefined],
  ["traceidratio", { ratio: 0.25, followsParent: false }],
  ["parentbased_always_off", { ratio: 0, followsParent: true }],
  ["parentbased_traceidratio", { ratio: 0.25, followsParent: true }],
])("the sampler %s", (OTEL_TRACES_SAMPLER, sampling) => {
  const config = readTelemetryConfig({ ...EXPORTING, OTEL_TRACES_SAMPLER, OTEL_TRACES_SAMPLER_ARG: "0.25" });
  expect(config?.traces?.sampling).toEqual(sampling);
});

test.each([
  ["OTEL_SDK_DISABLED", "yes"],
  ["OTEL_EXPORTER_OTLP_PROTOCOL", "thrift"],
  ["OTEL_EXPORTER_OTLP_CERTIFICATE", "no-such-file.pem"],
  ["OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE", "delta"],
  ["OTEL_EXPORTER_PROMETHEUS_PORT", "9464"],
  ["OTEL_TRACES_EXPORTER", "zipkin"],
  ["OTEL_TRACES_SAMPLER_ARG", "5%"],
  ["OTEL_LOGS_EXPORTER", "otlp"],
  ["OTEL_PROPAGATORS", "b3"],
  ["OTEL_METRIC_EXPORT_INTERVAL", "10s"],
  ["OTEL_BSP_MAX_QUEUE_SIZE", "0"],
  ["OTEL_RESOURCE_ATTRIBUTES", "share=100%"],
])("%s=%s is refused by name", (name, value) => {
  expect(() => readTelemetryConfig({ ...EXPORTING, OTEL_TRACES_SAMPLER: "traceidratio", [name]: value })).toThrow(name);
});

test.each(["OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_HEADERS"])("a bad %s is not quoted", (name) => {
  expect(() => readTelemetryConfig({ ...EXPORTING, [name]: "Bearer hunter2" })).toThrow(/^(?!.*hunter2)OTEL_/);
});
