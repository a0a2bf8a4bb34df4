import { chown, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import pg from "pg";
import { pino } from "pino";
import { vi } from "vitest";
import { requireExecutable } from "../../../lib/local/executable.ts";
import { LOOPBACK } from "../../../lib/local/free-port.ts";
import { type LocalServer, startLocalServer } from "../../../lib/local/local-server.ts";
import { startEmbeddedPostgres } from "../../../lib/local/postgres.ts";
import { sparePort } from "../../support/spare-port.ts";
import type { MountedSecret } from "./secret.ts";

/** Postgres, NATS and Redis, each of which takes only TLS, and only from a client with a certificate. */
export class StrictServers {
  readonly #folder: string;
  readonly #secret: MountedSecret;
  #running: Partial<Record<"postgres" | "nats" | "redis", LocalServer>> = {};

  constructor(folder: string, secret: MountedSecret) {
    this.#folder = folder;
    this.#secret = secret;
  }

  get urls() {
    const { postgres, nats, redis } = this.#running;
    return { postgres: postgres.url, nats: nats.url, redis: redis.url };
  }

  /** With the secret's present certificates. No connection outlasts a second call, but the ports do. */
  async start(): Promise<void> {
    const { postgres = await this.#startPostgres(), nats, redis } = this.#running;
    this.#running.postgres = postgres;
    await Promise.all([this.#secure(postgres), nats?.stop(), redis?.stop()]);
    const portOf = (server?: LocalServer) => (server ? Number(new URL(server.url).port) : sparePort());
    this.#running.nats = await this.#startNats(await portOf(nats));
    this.#running.redis = await this.#startRedis(await portOf(redis));
  }

  async stop(): Promise<void> {
    await Promise.all(Object.values(this.#running).map((server) => server.stop()));
  }

  #startPostgres(): Promise<LocalServer> {
    return startEmbeddedPostgres({ dataDir: this.#folder, log: pino({ level: "silent" }) });
  }

  async #secure({ pid }: LocalServer): Promise<void> {
    const data = join(this.#folder, "postgres", "data");
    const { uid, gid } = await stat(data);
    const { ca, cert, key } = this.#secret.pem;
    const files = {
      "root.crt": ca,
      "server.crt": cert,
      "server.key": key,
      "postgresql.auto.conf": "ssl = on\nssl_ca_file = 'root.crt'\n",
      "pg_hba.conf": `hostssl all all ${LOOPBACK}/32 scram-sha-256 clientcert=verify-ca\n`,
    };
    for (const [name, content] of Object.entries(files)) {
      await writeFile(join(data, name), content, { mode: 0o600 });
      await chown(join(data, name), uid, gid);
    }
    process.kill(pid, "SIGHUP");
    await vi.waitFor(() => this.#dropOtherConnections(), { timeout: 30_000 });
  }

  async #dropOtherConnections(): Promise<void> {
    const client = new pg.Client({ connectionString: this.#running.postgres.url, ssl: { ...this.#secret.pem } });
    await client.on("error", () => {}).connect();
    const others = "FROM pg_stat_activity WHERE client_addr IS NOT NULL AND pid <> pg_backend_pid()";
    await client.query(`SELECT pg_terminate_backend(pid) ${others}`).finally(() => client.end());
  }

  #startNats(port: number): Promise<LocalServer> {
    const { ca, cert, key } = this.#secret.paths;
    const tls = ["--tlsverify", "--tlscacert", ca, "--tlscert", cert, "--tlskey", key];
    const recipe = {
      command: requireExecutable("nats-server", "install it"),
      args: () => ["--addr", LOOPBACK, "--port", `${port}`, ...tls],
      url: () => `tls://${LOOPBACK}:${port}`,
      readyLine: /Server is ready/,
    };
    return startLocalServer(recipe, port);
  }

  #startRedis(port: number): Promise<LocalServer> {
    const { ca, cert, key } = this.#secret.paths;
    const tls = ["--tls-port", `${port}`, "--tls-ca-cert-file", ca, "--tls-cert-file", cert, "--tls-key-file", key];
    const recipe = {
      command: requireExecutable("redis-server", "install it"),
      args: () => ["--bind", LOOPBACK, "--port", "0", "--save", "", "--dir", this.#folder, ...tls],
      url: () => `rediss://${LOOPBACK}:${port}`,
      readyLine: /Ready to accept connections/,
    };
    return startLocalServer(recipe, port);
  }
}
