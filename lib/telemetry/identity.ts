import { randomUUID } from "node:crypto";
import { createRequire } from "node:module";
import { hostname } from "node:os";
import type { Resource } from "@opentelemetry/resources";
import type { ServiceName } from "../service/service-names.ts";
import { resources } from "./packages.ts";

/** Who a process is, to those who read its telemetry. */
export interface Identity {
  /** The node id, which all processes of a cluster share. */
  readonly broker: string;
  readonly component: ServiceName | "standalone";
  readonly services: readonly ServiceName[];
}

const { version } = createRequire(import.meta.url)("blastermq/package.json") as { version: string };

export const SCOPE = { name: "blastermq", version };

const INSTANCE_ID = randomUUID();

/** What the operator has `given` outranks the rest. */
export function resourceOf({ broker, component }: Identity, given: Readonly<Record<string, string>>): Resource {
  const { defaultResource, resourceFromAttributes } = resources();
  const own = resourceFromAttributes({
    "service.name": component === "standalone" ? "blastermq" : `blastermq-${component}`,
    "service.version": version,
    "service.instance.id": INSTANCE_ID,
    "host.name": hostname(),
    "process.pid": process.pid,
    "blastermq.broker": broker,
    ...given,
  });
  return defaultResource().merge(own);
}
