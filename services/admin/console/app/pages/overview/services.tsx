import type { VNode } from "preact";
import type { InstanceView, ServiceView } from "../../../../overview/views.ts";
import { formatBytes } from "../../parts/format.ts";
import { Card, type Tone } from "../../parts/layout.tsx";
import { linkTo } from "../../state/address.ts";

const HEALTHS: Record<ServiceView["health"], readonly [Tone, string]> = {
  up: ["good", "Up"],
  degraded: ["warn", "Degraded"],
  starting: ["info", "Starting"],
  standby: ["warn", "Standby"],
  down: ["bad", "Down"],
};

export function Services({ services }: { services: readonly ServiceView[] }): VNode {
  return (
    <Card title="Services">
      <ul class="services">
        {services.map(({ service, health, instances }) => (
          <li key={service}>
            <h3>
              {service} <span class={`health ${HEALTHS[health][0]}`}>{HEALTHS[health][1]}</span>
            </h3>
            {instances.map((instance) => (
              <a
                key={instance.id}
                class={instance.health}
                href={linkTo(["objects", "instance", instance.id])}
                title={`${instance.id} on ${instance.host}`}
              >
                {vitalsOf(instance)}
              </a>
            ))}
          </li>
        ))}
      </ul>
    </Card>
  );
}

function vitalsOf({ health, fault, rssBytes, cpuPercent }: InstanceView): string {
  if (health === "unreachable") return `Unreachable: ${fault}`;
  const load = `${formatBytes(rssBytes ?? 0)} · ${Math.round(cpuPercent ?? 0)} % CPU`;
  return health === "up" ? load : `${HEALTHS[health][1]} · ${load}`;
}
