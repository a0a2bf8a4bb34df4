import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, onTestFailed, TestRunner } from "vitest";
import { type Client, type ConnectOptions, connect } from "../../lib/client/index.ts";
import type { ServiceName } from "../../lib/service/service-names.ts";
import { TestClock } from "./clock.ts";
import {
  type CommandOptions,
  type Outcome,
  type Ready,
  type RunningCommand,
  readReadyFile,
  runCommand,
  spawnCommand,
} from "./command.ts";
import { createDatabase, describeWith } from "./infrastructure.ts";
import { sparePort } from "./spare-port.ts";
import { temporaryFolder } from "./temporary-folder.ts";

export type Shape = "standalone" | "cluster";

export interface BrokerOptions {
  shape?: Shape;
  flags?: string[];
  env?: Record<string, string>;
  /** Of each service of a cluster, by default 2. With 1 it starts in half the time. */
  replicas?: number;
  /** Uses the embedded Postgres in a data folder, which takes longer than a database on the test run's Postgres. */
  embedded?: boolean;
  /** Starts its clock at this time, and allows `setTime`. */
  time?: Date | string;
}

/** The real command, on free ports, with data of its own. */
export class TestBroker implements AsyncDisposable {
  readonly #options: BrokerOptions;
  readonly #clients: Client[] = [];
  readonly #runs: RunningCommand[] = [];
  readonly #ports: string[] = [];
  #folder: Awaited<ReturnType<typeof temporaryFolder>>;
  #database: Awaited<ReturnType<typeof createDatabase>> | undefined;
  #clock: TestClock | undefined;
  #ready: Ready | undefined;

  constructor(options: BrokerOptions) {
    this.#options = options;
  }

  get shape(): Shape {
    return this.#options.shape ?? "standalone";
  }

  /** The ready file as it is now, or as it last was. */
  get ready(): Ready {
    this.#ready = readReadyFile(this.readyFile) ?? this.#ready;
    return this.#ready;
  }

  get readyFile(): string {
    return join(this.#folder.path, "ready.json");
  }

  get dataDir(): string {
    return join(this.#folder.path, "data");
  }

  get databaseUrl(): string | undefined {
    return this.#database?.url;
  }

  /** HOST:PORT of the first gateway, which stays the same through restarts. */
  get address(): string {
    return this.ready.grpc;
  }

  get gateways(): string[] {
    return this.ready.replicas?.gateway.map(({ address }) => address) ?? [this.address];
  }

  get process(): RunningCommand {
    return this.#runs.at(-1);
  }

  /** Of all its runs. */
  get log(): string {
    return this.#runs.map(({ output }) => output.stderr).join("(restart)\n");
  }

  async start(): Promise<void> {
    this.#folder = await temporaryFolder();
    if (!this.#options.embedded) this.#database = await createDatabase();
    for (const flag of ["--grpc-port", "--http-port", "--socket-port", "--admin-port"])
      this.#ports.push(flag, `${await sparePort()}`);
    if (this.#options.time !== undefined) {
      this.#clock = new TestClock(this.#folder.path);
      await this.#clock.set(this.#options.time);
    }
    await this.#run();
  }

  /** Makes the clocks of all its processes jump, also while it is down. They run on from there. */
  setTime(time: Date | string): Promise<void> {
    if (this.#clock === undefined) throw new Error("start the broker with the option `time`");
    return this.#clock.set(time);
  }

  /** A client that is closed with the broker at the latest. */
  async connect(options: ConnectOptions = {}): Promise<Client> {
    const client = await connect({ server: this.address, ...options });
    this.#clients.push(client);
    return client;
  }

  /** Runs a client command against this broker. */
  cli(args: string[], { env, stdin }: CommandOptions = {}): Promise<Outcome> {
    const addresses = { BLASTERMQ_SERVER: this.address, BLASTERMQ_ADMIN_URL: this.ready.admin };
    return runCommand(args, { env: { ...addresses, ...env }, stdin });
  }

  kill(): Promise<Outcome> {
    return this.process.signal("SIGKILL");
  }

  stop(): Promise<Outcome> {
    return this.process.signal("SIGTERM");
  }

  /** Starts again on the same data and the same ports, after a SIGTERM if it is still running. */
  async restart(): Promise<void> {
    await this.stop();
    await this.#run();
  }

  /** Kills one process of a cluster. The result resolves once its successor is serving. */
  killReplica(service: ServiceName, index = 0): Promise<unknown> {
    const pidNow = () => this.ready.replicas[service][index].pid;
    const victim = pidNow();
    process.kill(victim, "SIGKILL");
    const replaced = this.process.until(`replace ${service}`, () => ![victim, undefined].includes(pidNow()));
    // A test need not wait for the successor.
    replaced.catch(() => {});
    return replaced;
  }

  /** Adds the broker's log to the report of the running test, should that fail. */
  showLogOnFailure(): void {
    const before = this.log.length;
    onTestFailed(() => console.error(`The ${this.shape} broker logged:\n${this.log.slice(before).slice(-20_000)}`));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.allSettled(this.#clients.splice(0).map((client) => client.close()));
    if (this.process !== undefined) await (this.#options.embedded ? this.stop() : this.kill());
    await this.#database?.[Symbol.asyncDispose]();
    await this.#folder?.[Symbol.asyncDispose]();
  }

  async #run(): Promise<void> {
    const command = this.shape === "cluster" ? "cluster" : "start";
    const data = this.databaseUrl === undefined ? ["--data-dir", this.dataDir] : ["--database-url", this.databaseUrl];
    const { replicas } = this.#options;
    if (this.shape === "cluster" && replicas !== undefined) data.push("--replicas", `${replicas}`);
    const flags = ["--random-ports", "--ready-file", this.readyFile, ...data, ...this.#ports];
    this.#runs.push(
      spawnCommand([command, ...flags, ...(this.#options.flags ?? [])], {
        env: { ...this.#clock?.env, ...this.#options.env },
      }),
    );
    this.#ready = await this.process.ready(this.readyFile);
  }
}

export async function startBroker(options: BrokerOptions = {}): Promise<TestBroker> {
  const broker = new TestBroker(options);
  if (TestRunner.getCurrentTest() !== undefined) broker.showLogOnFailure();
  try {
    await broker.start();
    return broker;
  } catch (error) {
    await broker[Symbol.asyncDispose]();
    throw error;
  }
}

/** Runs a suite once for each shape. For tests that start brokers of their own. */
export function describeEachShape(name: string, body: (shape: Shape) => void): void {
  describe(`${name} (standalone)`, () => body("standalone"));
  describeWith(["nats-server", "redis-server"], `${name} (cluster)`, () => body("cluster"));
}

/** Runs a suite against one broker of each shape. Its tests share that broker, so they name things with `unique`. */
export function describeShapes(
  name: string,
  body: (broker: TestBroker) => void,
  options: Omit<BrokerOptions, "shape"> = {},
): void {
  describeEachShape(name, (shape) => body(sharedBroker({ ...options, shape })));
}

/** A broker that runs for the enclosing suite or file. */
export function sharedBroker(options: BrokerOptions = {}): TestBroker {
  const broker = new TestBroker(options);
  beforeAll(() => broker.start());
  beforeEach(() => broker.showLogOnFailure());
  afterAll(() => broker[Symbol.asyncDispose]());
  return broker;
}

/** A name for a topic or a user that no other test has. */
export function unique(name: string): string {
  return `${name}-${randomBytes(4).toString("hex")}`;
}
