// What stands in for each upstream image: a server of this machine, set up from the container's arguments and variables.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import pg from "pg";
import { pino } from "pino";
import { findExecutable } from "../../../lib/local/executable.ts";
import { startLocalServer } from "../../../lib/local/local-server.ts";
import { startEmbeddedPostgres } from "../../../lib/local/postgres.ts";
import { sparePort } from "../../support/spare-port.ts";
import { connectSql } from "../../support/storage.ts";
import { startProxy } from "../../support/tcp-proxy.ts";
import type { Container } from "./container.ts";

type Given = Pick<Container, "args"> & Partial<Pick<Container, "env">>;

export interface Server {
  /** The real port behind each of the container's. */
  readonly ports: Readonly<Record<number, number>>;
  stop(): Promise<void>;
}

const portOf = (url: string): number => Number(new URL(url).port);

export async function startPostgres({ args: [, ...flags], env }: Given, dataDir: string) {
  const server = await startEmbeddedPostgres({ dataDir, log: pino({ level: "silent" }) });
  await using sql = await connectSql(server.url);
  const user = pg.escapeIdentifier(env.POSTGRES_USER);
  await sql.rows(`ALTER ROLE ${user} PASSWORD ${pg.escapeLiteral(env.POSTGRES_PASSWORD)}`);
  await sql.rows(`CREATE DATABASE ${pg.escapeIdentifier(env.POSTGRES_DB)}`);
  for (const [name, value] of flags.map((flag) => flag.replace(/^--/, "").split("="))) {
    await sql.rows(`ALTER SYSTEM SET ${name} = ${pg.escapeLiteral(value)}`);
  }
  await sql.rows("SELECT pg_reload_conf()");

  const link = await startProxy(new URL(server.url).host);
  const stop = () => link[Symbol.asyncDispose]().then(server.stop);
  return { ports: { 5432: portOf(`tcp://${link.address}`) }, link, stop };
}

export async function startNats({ args: [program, ...flags] }: Given) {
  const monitor = await sparePort();
  const { url, stop } = await startLocalServer({
    command: findExecutable(program),
    args: (port) => [...flags, "--addr", "127.0.0.1", "--port", `${port}`, "--http_port", `${monitor}`],
    url: (port) => `nats://127.0.0.1:${port}`,
    readyLine: /Server is ready/,
  });
  /** Services work without NATS too, only slower, so nothing else shows that they have got in. */
  async function subscribers(): Promise<number> {
    const { connections } = await (await fetch(`http://127.0.0.1:${monitor}/connz`)).json();
    return connections.filter(({ subscriptions }) => subscriptions > 0).length;
  }
  return { ports: { 4222: portOf(url) }, subscribers, stop };
}

export async function startRedis({ args: [program, ...flags] }: Given, cwd: string): Promise<Server> {
  const { url, stop } = await startLocalServer({
    command: findExecutable(program),
    args: (port) => [...flags, "--bind", "127.0.0.1", "--port", `${port}`],
    cwd,
    url: (port) => `redis://127.0.0.1:${port}`,
    readyLine: /Ready to accept connections/,
  });
  return { ports: { 6379: portOf(url) }, stop };
}

/** Only notes the paths that OTLP over HTTP is sent to. */
export async function startCollector(port: number) {
  const paths = new Set<string>();
  const server = createServer((request, response) => {
    paths.add(request.url);
    request.resume().on("end", () => response.end());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const stop = async () => server.close().closeAllConnections();
  return { ports: { [port]: (server.address() as AddressInfo).port }, paths, stop };
}
