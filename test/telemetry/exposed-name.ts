import type { Instrument } from "../../lib/telemetry/instruments.ts";
import { prometheusName } from "../../lib/telemetry/prometheus.ts";

/** Its name at /metrics. */
export function exposedName({ about, kind }: Instrument): string {
  return prometheusName(about, kind === "gauge") + (kind.endsWith("counter") ? "_total" : "");
}
