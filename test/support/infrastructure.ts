import { randomBytes } from "node:crypto";
import pg from "pg";
import { describe, inject, test } from "vitest";
import type { LocalServer } from "../../lib/local/local-server.ts";
import { startNats } from "../../lib/local/nats.ts";
import { startRedis } from "../../lib/local/redis.ts";
import { describePackages, type SoftwareName } from "./infrastructure-packages.ts";
import { sparePort } from "./spare-port.ts";

export { DEBIAN_PYTHON } from "./infrastructure-packages.ts";

/** "nats" and "redis" are met by a container too; "nats-server" and "redis-server" only by the program itself. */
export type Need = SoftwareName | "nats" | "redis";

/** A new, empty database on the Postgres of this test run. */
export async function createDatabase(): Promise<{ url: string } & AsyncDisposable> {
  const name = `test_${randomBytes(8).toString("hex")}`;
  await administer(`CREATE DATABASE ${name}`);
  const url = new URL(inject("postgresUrl"));
  url.pathname = name;
  return { url: url.href, [Symbol.asyncDispose]: () => administer(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`) };
}

/** A NATS of the caller's own. Give the port of a stopped one to bring it back. */
export async function startTestNats(options: { port?: number } = {}): Promise<LocalServer & AsyncDisposable> {
  const start = inject("docker") ? (await import("./infrastructure-containers.ts")).startNatsContainer : startNats;
  return disposable(await start({ port: options.port ?? (await sparePort()) }));
}

/** An empty Redis of the caller's own. Give the port of a stopped one to bring it back. */
export async function startTestRedis(options: { port?: number } = {}): Promise<LocalServer & AsyncDisposable> {
  const start = inject("docker") ? (await import("./infrastructure-containers.ts")).startRedisContainer : startRedis;
  return disposable(await start({ port: options.port ?? (await sparePort()) }));
}

export function disposable(server: LocalServer): LocalServer & AsyncDisposable {
  return { ...server, [Symbol.asyncDispose]: () => server.stop() };
}

/** A suite that needs more than npm installs. Without that it is skipped and named, or under CI=true it fails. */
export function describeWith(needs: readonly Need[], name: string, body: () => void): void {
  const missing = needs.flatMap(softwareFor).filter((software) => inject("missingSoftware").includes(software));
  const lack = `it needs ${describePackages(missing)}`;
  if (missing.length > 0 && process.env.CI === "true") {
    test(name, () => {
      throw new Error(`under CI=true this suite may not be skipped, and ${lack}`);
    });
    return;
  }
  if (missing.length > 0) process.stderr.write(`Skipping "${name}": ${lack}\n`);
  describe.runIf(missing.length === 0)(name, body);
}

function softwareFor(need: Need): SoftwareName[] {
  if (need === "nats" || need === "redis") return inject("docker") ? [] : [`${need}-server`];
  return [need];
}

async function administer(statement: string): Promise<void> {
  const client = new pg.Client(inject("postgresUrl"));
  await client.connect();
  await client.query(statement).finally(() => client.end());
}
