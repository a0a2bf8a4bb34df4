import { type Backoff, backoffMs, pause } from "../async/retry.ts";
import type { Bus } from "../bus/bus.ts";
import { AdminServiceDefinition } from "../generated/blastermq/internal/v1/admin.js";
import { DispatchServiceDefinition } from "../generated/blastermq/internal/v1/dispatch.js";
import { InstanceServiceDefinition } from "../generated/blastermq/internal/v1/instance.js";
import { SessionServiceDefinition } from "../generated/blastermq/internal/v1/session.js";
import { QueueStorageServiceDefinition } from "../generated/blastermq/internal/v1/storage.js";
import { READINESS_SERVICE } from "../health/readiness.ts";
import type { StorageProbe } from "../health/storage-watch.ts";
import type { Port, ServiceDefinition } from "../rpc/port.ts";
import { type Deadlines, PortClient } from "../rpc/port-client.ts";
import type { ServiceIdentity } from "../rpc/service-identity.ts";
import type { AdminPort, DispatchPort, InstancePort, SessionPort, StoragePort } from "../service/service.ts";
import type { ServiceName } from "../service/service-names.ts";
import { requireSetting } from "../settings/resolve.ts";
import type { SettingName, Settings } from "../settings/table.ts";
import type { DispatchReplicas } from "../shards/shard-router.ts";
import { type AllDeadlines, deadlinesOf } from "./deadlines.ts";
import type { Host } from "./host.ts";

const PROBES: Backoff = { firstMs: 25, maxMs: 500 };

/** Replicas take turns to answer, and those that are starting or stopping must not speak for the rest. */
const REPLICAS_ASKED = 16;

interface Dependency {
  readonly address: string;
  isServing(service?: string): Promise<boolean>;
}

/** Makes the ports through which one replica reaches the rest of its cluster, and notes what it must wait for. */
export class Dependencies {
  readonly #host: Host;
  readonly #user: ServiceName;
  readonly #identity: ServiceIdentity;
  readonly #deadlines: AllDeadlines;
  readonly #awaited = new Map<ServiceName, Dependency>();

  constructor(host: Host, user: ServiceName, identity: ServiceIdentity) {
    this.#host = host;
    this.#user = user;
    this.#identity = identity;
    this.#deadlines = deadlinesOf(host.settings);
  }

  setting<Name extends SettingName>(name: Name): NonNullable<Settings[Name]> {
    return requireSetting(this.#host.settings, name, `the ${this.#user} service`);
  }

  async bus(): Promise<Bus> {
    const { settings, life, log, problems, presence } = this.#host;
    const { NatsBus } = await import("../bus/nats-bus.ts");
    const bus = new NatsBus({ ...settings, natsUrl: this.setting("natsUrl") }, log);
    await life.start("the connection to NATS", bus);
    problems.reportTo(bus);
    presence.notifier.reportTo(bus);
    return bus;
  }

  storage(): StoragePort {
    const client = this.#client(QueueStorageServiceDefinition, this.#deadlines.storage);
    return this.#dependOn("queue-storage", client, this.setting("queueStorageAddress"));
  }

  session(): SessionPort {
    const client = this.#client(SessionServiceDefinition, this.#deadlines.session);
    return this.#dependOn("session", client, this.setting("sessionAddress"));
  }

  admin(): AdminPort {
    const client = this.#client(AdminServiceDefinition, this.#deadlines.admin);
    return this.#dependOn("admin", client, this.setting("adminAddress"));
  }

  dispatch(): DispatchReplicas {
    const client = this.#client(DispatchServiceDefinition, this.#deadlines.dispatch);
    return { any: this.#dependOn("dispatch", client, this.setting("dispatchAddress")), at: (to) => client.at(to) };
  }

  /** For a dispatch replica, which learns of the others from storage and waits for none. */
  siblings(): (address: string) => DispatchPort {
    const client = this.#client(DispatchServiceDefinition, this.#deadlines.dispatch);
    return (address) => client.at(address);
  }

  /** For an admin replica, which learns of every process from storage and waits for none. */
  processes(): { instanceAt(address: string): InstancePort; adminAt(address: string): AdminPort } {
    const instances = this.#client(InstanceServiceDefinition, this.#deadlines.instance);
    const admins = this.#client(AdminServiceDefinition, this.#deadlines.admin);
    return { instanceAt: (address) => instances.at(address), adminAt: (address) => admins.at(address) };
  }

  /** Takes the word of any ready replica of a service that is nearer to Postgres. */
  probe(name: "queue-storage" | "dispatch"): StorageProbe {
    return async () => {
      for (let asked = 0; asked < REPLICAS_ASKED; asked++) {
        if (await this.#awaited.get(name)?.isServing(READINESS_SERVICE)) return true;
      }
      return false;
    };
  }

  async untilServing(): Promise<void> {
    const { life, log } = this.#host;
    for (const [name, { address, isServing }] of this.#awaited) {
      for (let failures = 1; !(await isServing()); failures++) {
        life.signal.throwIfAborted();
        if (failures === 1) log.warn({ address }, `waiting for ${name}`);
        await pause(backoffMs(failures, PROBES), life.signal);
      }
    }
  }

  #client<D extends ServiceDefinition>(definition: D, deadlines: Deadlines<D>): PortClient<D> {
    const client = new PortClient(definition, deadlines, { identity: this.#identity });
    this.#host.life.onEnd(`calls to ${definition.fullName}`, () => client.close());
    return client;
  }

  #dependOn<D extends ServiceDefinition>(name: ServiceName, client: PortClient<D>, address: string): Port<D> {
    this.#awaited.set(name, { address, isServing: (service) => client.isServing(address, service) });
    return client.at(address);
  }
}
