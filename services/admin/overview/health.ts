import { SERVICE_NAMES } from "../../../lib/service/service-names.ts";
import { healthOf, type Instance, type Instances } from "../instances.ts";
import { timeOrNull } from "./backlog-view.ts";
import type { InstanceView, ServiceView } from "./views.ts";

export function serviceViews(instances: Instances): ServiceView[] {
  return SERVICE_NAMES.map((service) => {
    const views = instances.of(service).map(instanceView);
    return { service, health: healthOfAll(views), instances: views };
  });
}

/** Null while no replica of queue-storage has trouble with Postgres. */
export function storageOutageSince(instances: Instances): string | null {
  const times = instances.of("queue-storage").flatMap(({ vitals }) => vitals?.outageSinceMs || []);
  return times.length === 0 ? null : timeOrNull(Math.min(...times));
}

function instanceView(instance: Instance): InstanceView {
  const { identity, vitals, fault, lastSeenMs } = instance;
  return {
    id: identity.id,
    health: healthOf(instance),
    fault,
    host: identity.host,
    version: identity.version,
    started: new Date(identity.startTimeMs).toISOString(),
    lastSeen: timeOrNull(lastSeenMs),
    runlevel: vitals?.runlevel ?? null,
    rssBytes: vitals?.rssBytes ?? null,
    cpuPercent: vitals?.cpuPercent ?? null,
  };
}

function healthOfAll(replicas: readonly InstanceView[]): ServiceView["health"] {
  const healths = new Set(replicas.map(({ health }) => health));
  if (healths.has("up")) return healths.size === 1 ? "up" : "degraded";
  if (healths.has("standby")) return "standby";
  return healths.has("starting") ? "starting" : "down";
}
