import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { addressOf, type Container } from "./container.ts";
import type { Manifest } from "./tools.ts";

/** Takes the output of `docker compose config`. */
export function containersOfCompose({ services }: Manifest): Container[] {
  const hosts = Object.fromEntries(Object.keys(services).map((name, index) => [name, [addressOf(index)]]));
  return Object.entries<Manifest>(services).map(([name, service]) => ({
    name,
    image: service.image,
    entrypoint: service.entrypoint ?? undefined,
    args: service.command ?? undefined,
    env: service.environment ?? {},
    files: Object.fromEntries((service.volumes ?? []).filter(({ type }) => type === "bind").flatMap(filesOf)),
    probes: { readiness: service.healthcheck && { command: service.healthcheck.test.slice(1) } },
    place: { address: hosts[name][0], hosts },
  }));
}

function filesOf({ source, target }: Manifest): [string, string][] {
  if (statSync(source).isFile()) return [[target, readFileSync(source, "utf8")]];
  return readdirSync(source).flatMap((name) => filesOf({ source: join(source, name), target: `${target}/${name}` }));
}
