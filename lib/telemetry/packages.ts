import { createRequire } from "node:module";

// Loading these costs a process a tenth of a second, so each is loaded when it is first used. That has to be
// synchronous, as the calls of the OpenTelemetry API are.
const require = createRequire(import.meta.url);

export const api = (): typeof import("@opentelemetry/api") => require("@opentelemetry/api");
export const core = (): typeof import("@opentelemetry/core") => require("@opentelemetry/core");
export const resources = (): typeof import("@opentelemetry/resources") => require("@opentelemetry/resources");
export const metricsSdk = (): typeof import("@opentelemetry/sdk-metrics") => require("@opentelemetry/sdk-metrics");
export const prometheusExporter = (): typeof import("@opentelemetry/exporter-prometheus") =>
  require("@opentelemetry/exporter-prometheus");
