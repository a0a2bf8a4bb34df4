import { networkInterfaces } from "node:os";
import { badSetting } from "../errors/broker-error.ts";
import { InstanceServiceDefinition } from "../generated/blastermq/internal/v1/instance.js";
import { watchStorage } from "../health/storage-watch.ts";
import { type Address, formatAddress, parseAddress } from "../rpc/address.ts";
import { PortServer } from "../rpc/port-server.ts";
import { ServiceIdentity } from "../rpc/service-identity.ts";
import { RUNNING } from "../runlevel/run-level.ts";
import type { ServiceName } from "../service/service-names.ts";
import type { Settings } from "../settings/table.ts";
import { Dependencies } from "./dependencies.ts";
import { announce, followReadiness, type Host, runServer, serveHealth } from "./host.ts";
import { serveMetrics } from "./metrics-port.ts";
import { addressRows, type PublicAddresses } from "./public-addresses.ts";
import { startTelemetry } from "./telemetry.ts";
import { WIRING } from "./wiring.ts";

/** Only a gateway and the admin service have public ones. */
export interface ReplicaAddresses extends PublicAddresses {
  /** For other services and for health checks. */
  readonly internal: string;
  /** The URL for Prometheus. */
  readonly metrics: string;
}

/** Is called once the replica has started, and again whenever it goes to standby or comes back. */
export type OnStarted = (addresses: ReplicaAddresses, ready: boolean) => void;

const CLOSE_GRACE_MS = 5_000;

/** Gives this process to one service. */
export function runReplica(settings: Settings, name: ServiceName, onStarted: OnStarted = () => {}): Promise<void> {
  return runServer(settings, (host) => launchReplica(host, name, onStarted));
}

/** The replica answers health checks while it waits for the others, and calls while it drains. */
async function launchReplica(processHost: Host, name: ServiceName, onStarted: OnStarted): Promise<void> {
  const host = { ...processHost, log: processHost.log.child({ service: name }) };
  const { settings, life, log, presence, readiness } = host;
  host.readyFile.remove();
  const health = await serveHealth(host);
  const metrics = await serveMetrics(host, await startTelemetry(host, name));

  const identity = new ServiceIdentity({ settings, log });
  life.onEnd("the internal certificates", () => identity.close());
  const server = new PortServer(log, identity);
  server.serve(InstanceServiceDefinition, () => presence);
  readiness.on("change", server.readiness.setServing);
  const needs = new Dependencies(host, name, identity);
  const wired = await WIRING[name](host, needs, server, () => internal);
  const { service, plugins, register, storageProbe, publicAddresses } = wired;

  life.onEnd("the internal listener", () => server.close(CLOSE_GRACE_MS));
  const bound = await server.listen(settings.internalHost ?? settings.host, settings.internalPort, "--internal-port");
  const internal: string = advertised(bound, settings.advertiseHost);
  presence.identify(name, internal);

  await needs.untilServing();
  // It shows while its service starts and stops, unless that is the very service that stores this.
  const checkIn = (): Promise<void> => life.start("the register", presence.checkingIn(register));
  if (name !== "queue-storage") await checkIn();
  if (plugins === undefined) host.runLevel.move(RUNNING, RUNNING);
  else await life.start("the plugins", plugins);
  await life.start(name, service);
  presence.started = true;
  if (name === "queue-storage") await checkIn();
  if (storageProbe !== undefined) await life.start("the watch on storage", watchStorage(storageProbe, readiness));
  life.onEnd("health", () => server.health.setServing(false));

  const addresses = { ...publicAddresses?.(), internal, metrics };
  followReadiness(host, (ready) => {
    // The others go on serving in standby, since it is through them that it is ended.
    const serves = ready || name !== "gateway";
    server.health.setServing(serves);
    readiness.set("standby", !serves);
    readiness.set("starting", false);
    onStarted(addresses, ready);
  });
  announce(
    host,
    `BlasterMQ ${name}`,
    { ...addressRows([addresses]), internal, metrics, ...health },
    { ...addresses, ...health },
  );
}

/** A listener on all interfaces is reached at the machine's first outward address, which in a pod is the pod's. */
export function advertised(bound: string, advertiseHost: string | undefined, interfaces = networkInterfaces): string {
  const { host, port } = parseAddress(bound) as Address;
  if (advertiseHost !== undefined) return formatAddress({ host: advertiseHost, port });
  if (host !== "0.0.0.0" && host !== "::") return bound;

  const outward = Object.values(interfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, scopeid }) => !internal && !scopeid);
  const first = outward.find(({ family }) => family === "IPv4") ?? (host === "::" ? outward[0] : undefined);
  if (first === undefined) throw badSetting("this machine has no outward address; name one with --advertise-host");
  return formatAddress({ host: first.address, port });
}
