import { createQueueStorageService } from "../../services/queue-storage/service.ts";
import { Register } from "../instances/register.ts";
import type { LocalServer } from "../local/local-server.ts";
import { startNats } from "../local/nats.ts";
import { startRedis } from "../local/redis.ts";
import { storedNoticeboard } from "../runlevel/noticeboard.ts";
import { forgetOrders } from "../runlevel/order-book.ts";
import { SERVICE_NAMES, type ServiceName } from "../service/service-names.ts";
import type { Layer } from "../settings/layer.ts";
import type { SettingName } from "../settings/table.ts";
import { readTelemetryConfig } from "../telemetry/environment.ts";
import { provideDatabase } from "./database.ts";
import { announce, type Host } from "./host.ts";
import { addressRows, type PublicAddresses, portOf, publicAddressesOf, publicPorts } from "./public-addresses.ts";
import { forkReplica, type ReplicaProcess } from "./replica-process.ts";
import { type Child, type Launch, Supervisor } from "./supervisor.ts";

const ADDRESS_SETTINGS: Partial<Record<ServiceName, SettingName>> = {
  "queue-storage": "queueStorageAddress",
  dispatch: "dispatchAddress",
  session: "sessionAddress",
  admin: "adminAddress",
};

/** Postgres, NATS, Redis and replicas of every service, as child processes of this one. */
export function launchCluster(host: Host): Promise<void> {
  return new LocalCluster(host).launch();
}

class LocalCluster {
  readonly #host: Host;
  readonly #servers = new Map<string, Supervisor<LocalServer>>();
  readonly #replicas = new Map<ServiceName, Supervisor<ReplicaProcess>[]>();
  #announced = false;

  constructor(host: Host) {
    this.#host = host;
  }

  async launch(): Promise<void> {
    const { settings } = this.#host;
    // Each replica would refuse a bad variable, but only after Postgres and the rest had been started.
    readTelemetryConfig(process.env);
    const database = await provideDatabase(this.#host);
    await this.#checkDatabase(database.url);
    let shared: Layer = {
      ...settings,
      config: undefined,
      properties: undefined,
      pluginsFile: undefined,
      readyFile: undefined,
      healthPort: undefined,
      databaseUrl: database.url,
      natsUrl: settings.natsUrl ?? (await this.#startServer("nats", startNats)),
      redisUrl: settings.redisUrl ?? (await this.#startServer("redis", startRedis)),
    };

    // One service after another, so that each can be told the ports that those before it were given.
    for (const name of SERVICE_NAMES) {
      const replicas = await this.#startReplicas(name, shared);
      const setting = ADDRESS_SETTINGS[name];
      if (setting !== undefined) shared = { ...shared, [setting]: replicas.map(({ internal }) => internal).join() };
    }

    const rows = {
      ...addressRows([...this.#addressesOf("gateway"), ...this.#addressesOf("admin")]),
      data: database.description,
    };
    announce(this.#host, "BlasterMQ cluster", rows, this.#describe());
    this.#announced = true;
    this.#updateReadyFile();
  }

  /** A replica would wait for a database that is out of reach. Whoever typed this command should be told instead. */
  async #checkDatabase(databaseUrl: string): Promise<void> {
    const { settings, life, log } = this.#host;
    const storage = createQueueStorageService({ log }, { ...settings, databaseUrl });
    await life.start("the check of the database", storage);
    // With a NATS of its own this is the whole broker, which starts afresh as a standalone one does.
    if (settings.natsUrl === undefined) {
      const register = new Register(storage.handlers);
      await register.forgetInstances(await register.instances());
      await forgetOrders(storedNoticeboard(storage.handlers));
    }
    await storage.stop();
  }

  async #startServer(name: string, start: (options: { port?: number }) => Promise<LocalServer>): Promise<string> {
    const supervisor = this.#supervise<LocalServer>(name, (predecessor) =>
      start({ port: predecessor && Number(new URL(predecessor.url).port) }),
    );
    this.#servers.set(name, supervisor);
    await this.#host.life.start(name, supervisor);
    return supervisor.latest.url;
  }

  async #startReplicas(name: ServiceName, shared: Layer): Promise<ReplicaProcess[]> {
    const { settings, life } = this.#host;
    const supervisors = Array.from({ length: settings.replicas }, (_, index) =>
      this.#supervise<ReplicaProcess>(name, (predecessor, signal) => {
        const listeners: Layer = {
          internalHost: "127.0.0.1",
          advertiseHost: "127.0.0.1",
          internalPort: portOf(predecessor?.internal) ?? 0,
          metricsPort: predecessor === undefined ? 0 : Number(new URL(predecessor.metrics).port),
          ...publicPorts(settings, index, predecessor),
        };
        return forkReplica(name, { ...shared, ...listeners }, signal, () => this.#updateReadyFile());
      }),
    );
    this.#replicas.set(name, supervisors);
    await life.start(name, {
      start: () => Promise.all(supervisors.map((supervisor) => supervisor.start())),
      stop: async () => void (await Promise.all(supervisors.map((supervisor) => supervisor.stop()))),
    });
    return supervisors.map(({ latest }) => latest);
  }

  #supervise<C extends Child>(service: string, launch: Launch<C>): Supervisor<C> {
    return new Supervisor(launch, this.#host.log.child({ service }), () => this.#updateReadyFile());
  }

  #updateReadyFile(): void {
    const { life, log, readyFile } = this.#host;
    if (!this.#announced || life.signal.aborted) return;
    try {
      readyFile.withhold(!this.#replicas.get("gateway")?.some(({ latest }) => latest.isReady()));
      readyFile.write(this.#describe());
    } catch (error) {
      log.warn({ err: error }, "the ready file is out of date");
    }
  }

  #addressesOf(name: ServiceName): PublicAddresses[] {
    return this.#replicas.get(name)?.map(({ latest }) => publicAddressesOf(latest)) ?? [];
  }

  #describe(): object {
    const replicas = [...this.#replicas].map(([name, supervisors]) => [
      name,
      supervisors.map(({ pid, latest }) => ({
        pid,
        address: latest.grpc ?? latest.internal,
        metrics: latest.metrics,
        ...publicAddressesOf(latest),
      })),
    ]);
    const servers = [...this.#servers].map(([name, { pid, latest }]) => [
      name,
      { pid, address: new URL(latest.url).host },
    ]);
    const first = { ...this.#addressesOf("gateway")[0], admin: this.#addressesOf("admin")[0]?.admin };
    return { ...first, replicas: Object.fromEntries(replicas), ...Object.fromEntries(servers) };
  }
}
