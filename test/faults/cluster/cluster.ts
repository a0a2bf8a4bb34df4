import { LOOPBACK } from "../../../lib/local/free-port.ts";
import { startNats } from "../../../lib/local/nats.ts";
import { startRedis } from "../../../lib/local/redis.ts";
import { SERVICE_NAMES, type ServiceName } from "../../../lib/service/service-names.ts";
import { environmentWith } from "../../../lib/settings/environment.ts";
import type { Layer } from "../../../lib/settings/layer.ts";
import { sparePort } from "../../support/spare-port.ts";
import { Database } from "./database.ts";
import { Network } from "./network.ts";
import { databaseUrl } from "./postgres-server.ts";
import { Replica } from "./replica.ts";
import { Server } from "./server.ts";

/** A dispatch replica tells the others its own port, so the link to it has that port on another loopback address. */
const BESIDE_LOOPBACK = "127.0.0.2";

export interface ClusterPlan {
  /** How many of each service run at first. There is room for one more. */
  readonly replicas: Readonly<Record<ServiceName, number>>;
  readonly standby: boolean;
  /** Where they differ from the defaults. */
  readonly settings?: Layer;
  /** A module that every replica loads before its own code. */
  readonly preload?: URL;
}

/** Real processes on loopback, which reach each other only through the links of `network`. */
export class Cluster implements AsyncDisposable {
  readonly network = new Network();
  readonly database = new Database(this.network, (name, line) => this.#log(name, line));
  readonly nats = new Server(startNats);
  readonly redis = new Server(startRedis);
  /** The lines of all its processes, each after its time and its writer. */
  readonly log: string[] = [];
  /** The replicas that have ended unasked, or badly. */
  readonly failures: string[] = [];
  /** HOST:PORT of a load balancer, which gives each connection to the next gateway that is serving. */
  address = "";
  readonly #plan: ClusterPlan;
  readonly #replicas: Replica[] = [];
  #connections = 0;

  constructor(plan: ClusterPlan) {
    this.#plan = plan;
  }

  get adminUrl(): string {
    return `http://${LOOPBACK}:${this.oldest("admin").publicPort}`;
  }

  async start(): Promise<void> {
    for (const service of SERVICE_NAMES) {
      for (let number = 1; number <= this.#plan.replicas[service] + 1; number++) await this.#makeRoom(service, number);
    }
    for (const replica of this.#replicas) await this.#wire(replica);
    const balancer = await this.network.link("clients", "gateways", () => {
      const gateways = this.serving("gateway");
      return gateways[this.#connections++ % gateways.length]?.publicPort;
    });
    this.address = `${LOOPBACK}:${balancer.port}`;

    await Promise.all([this.database.start(), this.nats.start(), this.redis.start()]);
    await Promise.all([
      this.#plan.standby && this.database.addStandby(),
      ...SERVICE_NAMES.map((service) => this.scale(service, this.#plan.replicas[service])),
    ]);
  }

  /** Oldest first. */
  serving(service: ServiceName): Replica[] {
    return this.#replicas
      .filter((replica) => replica.service === service && replica.state === "serving")
      .sort((one, other) => one.startedAt - other.startedAt);
  }

  /** Connections and streams stay where they are, so this is the replica that is surest to have work. */
  oldest(service: ServiceName): Replica {
    const [replica] = this.serving(service);
    if (replica === undefined) throw new Error(`no ${service} replica is serving`);
    return replica;
  }

  /** Starts replicas, or stops the oldest in good order, until so many are serving. */
  async scale(service: ServiceName, count: number): Promise<void> {
    const serving = this.serving(service);
    const spare = this.#replicas.filter((replica) => replica.service === service && replica.state === "down");
    await Promise.all(
      count > serving.length
        ? spare.slice(0, count - serving.length).map((replica) => replica.start())
        : serving.slice(0, serving.length - count).map((replica) => replica.end("SIGTERM")),
    );
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#replicas.map((replica) => replica.end("SIGKILL")));
    await Promise.all([this.database.discard(), this.nats.kill(), this.redis.kill(), this.network.close()]);
  }

  async #makeRoom(service: ServiceName, number: number): Promise<void> {
    const name = `${service}-${number}`;
    const replica = new Replica(
      { name, service, port: await sparePort(), publicPort: await sparePort() },
      { log: (line) => this.#log(name, line), failed: (how) => this.failures.push(`${name} ended with ${how}`) },
    );
    this.#replicas.push(replica);
    if (service === "dispatch") await this.network.link("any", name, () => replica.port, BESIDE_LOOPBACK, replica.port);
  }

  /** Gives a replica links of its own to all that it might call. */
  async #wire(replica: Replica): Promise<void> {
    const { name, service, port, publicPort } = replica;
    const linkTo = async (party: string, target: () => number | undefined): Promise<number> =>
      (await this.network.link(name, party, target)).port;
    const addressesOf = async (callee: ServiceName): Promise<string> => {
      const replicas = this.#replicas.filter((other) => other.service === callee);
      const ports = replicas.map((other) =>
        linkTo(other.name, () => (other.state === "down" ? undefined : other.port)),
      );
      return (await Promise.all(ports)).map((linkPort) => `${LOOPBACK}:${linkPort}`).join();
    };
    const settings: Layer = {
      ...this.#plan.settings,
      randomPorts: true,
      internalPort: port,
      ...(service === "gateway" && { grpcPort: publicPort }),
      ...(service === "admin" && { adminPort: publicPort }),
      ...(service === "dispatch" && { advertiseHost: BESIDE_LOOPBACK }),
      databaseUrl: databaseUrl(await linkTo("postgres", () => this.database.primary.port)),
      natsUrl: `nats://${LOOPBACK}:${await linkTo("nats", () => this.nats.port)}`,
      redisUrl: `redis://${LOOPBACK}:${await linkTo("redis", () => this.redis.port)}`,
      queueStorageAddress: await addressesOf("queue-storage"),
      dispatchAddress: await addressesOf("dispatch"),
      sessionAddress: await addressesOf("session"),
      adminAddress: await addressesOf("admin"),
    };
    const { preload } = this.#plan;
    replica.env = environmentWith(settings, preload ? { NODE_OPTIONS: `--import ${preload.href}` } : {});
  }

  #log(writer: string, line: string): void {
    this.log.push(`${Date.now()} ${writer} ${line}`);
  }
}
