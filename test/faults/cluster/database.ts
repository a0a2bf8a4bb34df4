import { until } from "../until.ts";
import type { Network } from "./network.ts";
import { PostgresServer } from "./postgres-server.ts";

/** A primary and its synchronous standby. */
export class Database {
  primary: PostgresServer;
  #standby: PostgresServer | undefined;
  readonly #network: Network;
  readonly #log: (name: string, line: string) => void;
  #servers = 0;

  constructor(network: Network, log: (name: string, line: string) => void) {
    this.#network = network;
    this.#log = log;
    this.primary = this.#newServer();
  }

  async start(): Promise<void> {
    await this.primary.initialise();
    await this.primary.start();
  }

  /** From then on every commit waits for it. */
  async addStandby(): Promise<void> {
    const { primary } = this;
    const link = await this.#network.link("standby", "primary", () => primary.port);
    this.#standby = this.#newServer();
    await this.#standby.becomeStandbyOf(primary, link.port);
    await this.#standby.start();
    await primary.query("ALTER SYSTEM SET synchronous_standby_names = '*'");
    await primary.query("SELECT pg_reload_conf()");
    await until("the standby to be synchronous", async () => {
      const standbys = await primary.query(
        "SELECT FROM pg_stat_replication WHERE (state, sync_state) = ('streaming', 'sync')",
      );
      return standbys.length > 0;
    });
  }

  /** The primary and its disk are lost, and the standby takes its place. */
  async failOver(): Promise<void> {
    const [lost, standby] = [this.primary, this.#standby];
    if (standby === undefined) throw new Error("there is no standby");
    await lost.crash();
    // It is alone until it gets a standby of its own.
    await standby.query("ALTER SYSTEM RESET synchronous_standby_names");
    await standby.query("SELECT pg_reload_conf(), pg_promote()");
    [this.primary, this.#standby] = [standby, undefined];
    await lost.discard();
  }

  /** How many dispatch replicas hold shards. */
  async shardHolders(): Promise<number> {
    return (await this.primary.query("SELECT FROM xbentries__leases WHERE holder IS NOT NULL GROUP BY holder")).length;
  }

  async discard(): Promise<void> {
    await Promise.all([this.primary.discard(), this.#standby?.discard()]);
  }

  #newServer(): PostgresServer {
    const name = `postgres-${++this.#servers}`;
    return new PostgresServer((line) => this.#log(name, line));
  }
}
