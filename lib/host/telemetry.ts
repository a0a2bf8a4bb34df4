import { SERVICE_NAMES } from "../service/service-names.ts";
import { PROCESS_METRICS } from "../telemetry/catalog.ts";
import { readTelemetryConfig } from "../telemetry/environment.ts";
import type { Identity } from "../telemetry/identity.ts";
import { observe } from "../telemetry/observers.ts";
import { Telemetry } from "../telemetry/telemetry.ts";
import type { Host } from "./host.ts";

/** Comes before all else, so that it is stopped last and sends what the rest did while stopping. */
export async function startTelemetry(
  { settings, life, log, runLevel, presence }: Host,
  component: Identity["component"],
): Promise<Telemetry> {
  const services = component === "standalone" ? SERVICE_NAMES : [component];
  const identity = { broker: settings.nodeId, component, services };
  const telemetry = new Telemetry(readTelemetryConfig(process.env), identity, log);
  await life.start("telemetry", telemetry);
  observe((report) => {
    for (const service of services) report(PROCESS_METRICS.ready, Number(presence.started), service);
    report(PROCESS_METRICS.runLevel, runLevel.current);
  });
  return telemetry;
}
