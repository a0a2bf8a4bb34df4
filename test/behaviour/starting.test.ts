import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { describeEachShape, startBroker, type TestBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { loadedFiles, type Outcome, runCommand, spawnCommand } from "../support/command.ts";
import { createDatabase, describeWith } from "../support/infrastructure.ts";
import { sparePort } from "../support/spare-port.ts";
import { connectSql, startDatabaseProxy } from "../support/storage.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

function expectOneSentence({ code, stdout, stderr }: Outcome, exitCode: number, sentence: RegExp) {
  const apartFromLog = stderr.split("\n").filter((line) => line !== "" && !line.startsWith("{"));
  expect(apartFromLog).toEqual([expect.stringMatching(sentence)]);
  expect(stderr).not.toContain("    at ");
  expect({ code, stdout }).toEqual({ code: exitCode, stdout: "" });
}

/** A process whose parent was killed may stay listed as a zombie, where nothing reaps orphans. */
function isRunning(pid: number) {
  try {
    process.kill(pid, 0);
    return process.platform !== "linux" || !readFileSync(`/proc/${pid}/status`, "utf8").includes("(zombie)");
  } catch {
    return false;
  }
}

const postgresPid = (dataDir: string) =>
  Number.parseInt(readFileSync(join(dataDir, "postgres", "data", "postmaster.pid"), "utf8"), 10);

function processesOf({ ready, dataDir }: TestBroker) {
  const children = [...Object.values(ready.replicas ?? {}).flat(), ready.nats, ready.redis].map((child) => child?.pid);
  return [ready.pid, postgresPid(dataDir), ...children.filter((pid) => pid !== undefined)];
}

async function publish(broker: TestBroker, ...args: string[]) {
  expect(await broker.cli(["pub", "alarms", ...args, "--persistent"])).toMatchObject({ code: 0 });
}

describeEachShape("starting and stopping", (shape) => {
  const command = shape === "cluster" ? "cluster" : "start";
  const flags = ["--lease-ms=2000", ...(shape === "cluster" ? ["--replicas=1"] : [])];

  test("messages outlast kill -9 and SIGTERM, neither of which leaves a process behind", async () => {
    await using broker = await startBroker({ shape, flags, embedded: true });
    const { address } = broker;
    const sub = (count: number) =>
      broker.cli(["sub", "alarms", "--session", "pager/1", "--durable", "--count", `${count}`]);
    expect(broker.ready).toMatchObject({ pid: broker.process.pid, grpc: expect.stringMatching(/^127\.0\.0\.1:\d+$/) });
    expect(await sub(0)).toMatchObject({ code: 0 });
    expect(broker.process.output.stdout).toContain(address);
    await publish(broker, "low toner", "--priority", "2");

    const killed = processesOf(broker);
    process.kill(broker.ready.pid, "SIGKILL");
    await broker.restart();
    expect(broker.address).toBe(address);
    expect(killed.filter(isRunning)).toEqual([]);
    await publish(broker, "fire", "--priority", "9");

    const stopped = processesOf(broker);
    expect(stopped.filter(isRunning)).toEqual(stopped);
    expect(await broker.stop()).toMatchObject({ code: 0 });
    expect(stopped.filter(isRunning)).toEqual([]);
    expect(existsSync(broker.readyFile)).toBe(false);

    await broker.restart();
    expect(await sub(2)).toMatchObject({ code: 0, stdout: "fire\nlow toner\n" });
  });

  test("a port in use gets one sentence", async () => {
    await using database = await createDatabase();
    const squatter = createServer().listen(0, "127.0.0.1");
    onTestFinished(() => void squatter.close());
    await once(squatter, "listening");
    const port = `${squatter.address().port}`;
    const outcome = await runCommand([command, "--random-ports", "--grpc-port", port, "--database-url", database.url], {
      env: { BLASTERMQ_REPLICAS: "1" },
    });
    expectOneSentence(outcome, 1, new RegExp(`^blastermq: port ${port} .* is in use.*--grpc-port$`));
  });

  test("a database out of reach gets one sentence, without the password, and no ready file", async () => {
    await using folder = await temporaryFolder();
    await using database = await createDatabase();
    await using proxy = await startDatabaseProxy(database.url);
    proxy.refuse();
    const readyFile = join(folder.path, "ready.json");
    writeFileSync(readyFile, '{"pid": 1}');
    const url = `postgres://joe:hunter2@${new URL(proxy.url).host}/broker`;
    const outcome = await runCommand([command, "--random-ports", "--ready-file", readyFile, "--database-url", url]);
    expectOneSentence(outcome, 1, /^blastermq: cannot reach Postgres at .*--database-url/);
    expect(outcome.stderr).not.toContain("hunter2");
    expect(existsSync(readyFile)).toBe(false);
  });

  test("SIGINT ends a start that is still waiting for its database", async () => {
    await using database = await createDatabase();
    await using proxy = await startDatabaseProxy(database.url);
    proxy.freeze();
    const patient = ["--connection-busy-timeout-ms", "600000", "--query-timeout-ms", "600000"];
    await using broker = spawnCommand([command, "--random-ports", "--database-url", proxy.url, ...patient]);
    await broker.until("connect", proxy.connections);
    expect(await broker.signal("SIGINT")).toMatchObject({ code: 0, stdout: "" });
  });
});

describe("a standalone broker", () => {
  test("refuses a second one on its data folder, and exits when its Postgres dies", async () => {
    await using broker = await startBroker({ embedded: true });
    const same = ["--data-dir", broker.dataDir, "--ready-file", broker.readyFile];
    expectOneSentence(await runCommand(["start", "--random-ports", ...same]), 1, /another broker.*--data-dir$/);
    expect(JSON.parse(readFileSync(broker.readyFile, "utf8")).pid).toBe(broker.process.pid);
    await publish(broker, "fire");

    process.kill(postgresPid(broker.dataDir), "SIGKILL");
    const { code, stderr } = await broker.process.outcome;
    expect(code).toBe(1);
    expect(stderr).toMatch(/\nblastermq: the embedded Postgres .* stopped unexpectedly.*\n$/);

    await broker.restart();
    expect(await broker.cli(["get", "alarms"])).toMatchObject({ code: 0, stdout: "fire\n" });
  });

  test("refuses a second one on its database", async () => {
    await using broker = await startBroker({ flags: ["--lease-ms", "2000"] });
    const second = ["start", "--random-ports", "--lease-ms", "2000", "--database-url", broker.databaseUrl];
    expectOneSentence(await runCommand(second), 1, /^blastermq: another broker/);
    await publish(broker, "fire");
  });

  test("that cannot finish starting stops its Postgres first", async () => {
    await using folder = await temporaryFolder();
    const outcome = await runCommand(["start", "--random-ports", "--data-dir", folder.path, "--no-db-admin"]);
    expectOneSentence(outcome, 1, /blastermq schema/);
    expect(existsSync(join(folder.path, "postgres", "data", "PG_VERSION"))).toBe(true);
    expect(existsSync(join(folder.path, "postgres", "data", "postmaster.pid"))).toBe(false);
  });
});

describeWith(["nats-server", "redis-server"], "a local cluster", () => {
  test("passes its settings on, and replaces each process that dies, on the same port", async () => {
    await using broker = await startBroker({ shape: "cluster", flags: ["--max-content-bytes=8", "--lease-ms=2000"] });
    const before = broker.ready.replicas;
    expect(Object.values(before).map((replicas) => replicas.length)).toEqual([2, 2, 2, 2, 2, 2]);

    await Promise.all(Object.keys(before).map((service) => broker.killReplica(service, 0)));
    for (const [service, [first, second]] of Object.entries(before)) {
      expect(broker.ready.replicas[service]).toEqual([{ ...first, pid: expect.any(Number) }, second]);
    }
    for (const name of ["nats", "redis"]) {
      const { pid, address } = broker.ready[name];
      process.kill(pid, "SIGKILL");
      await broker.process.until(`replace ${name}`, () => ![pid, undefined].includes(broker.ready[name].pid));
      expect(broker.ready[name].address).toBe(address);
    }
    for (const server of broker.gateways) {
      await publish(broker, "fits", "--server", server);
      const { code, stderr } = await broker.cli(["pub", "alarms", "too large", "--server", server]);
      expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining("the limit is 8") });
    }
  });
});

describe("the command line", () => {
  test.each([
    [["start", "--grpc-prot", "1"], {}, /^blastermq: --grpc-prot is not a setting; did you mean --grpc-port\?$/],
    [["start"], { BLASTERMQ_LEASE_MS: "soon" }, /^blastermq: BLASTERMQ_LEASE_MS must be .*, not "soon"$/],
    [["cluster", "--host", "192.0.2.1"], {}, /--insecure/],
    [["service", "queue-storage"], {}, /^blastermq: the queue-storage service needs --database-url/],
    [["service", "storage"], {}, /choices are queue-storage, dispatch, session, admin, scheduler, gateway/],
    [["strat"], {}, /^blastermq: unknown command 'strat' \(Did you mean start\?\)$/],
  ])("%j with %j is refused", async (args, env, sentence) => {
    expectOneSentence(await runCommand(args, { env }), 2, sentence);
  });

  test("tells its version and its settings", async () => {
    const { version } = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8"));
    expect(await runCommand(["--version"])).toEqual({ code: 0, stdout: `${version}\n`, stderr: "" });
    const { code, stdout } = await runCommand(["start", "--help"]);
    expect(code).toBe(0);
    expect(stdout).toMatch(/--cache-bytes <size>[^-]+\(default:\s+128MiB\)/);
  });

  test.each([
    [["start", "--help"], "lib/settings/", /\/services\/|node_modules\/(@grpc|pino|pg)\//],
    [["pub", "alarms", "fire"], "lib/client/", /\/services\/|node_modules\/(pino|pg|ioredis|@nats-io)\//],
  ])("%j loads no server code", async (args, needed, forbidden) => {
    await using folder = await temporaryFolder();
    const BLASTERMQ_SERVER = `127.0.0.1:${await sparePort()}`;
    await runCommand(args, { env: { NODE_V8_COVERAGE: folder.path, BLASTERMQ_SERVER } });
    const loaded = loadedFiles(folder.path);
    expect(loaded).toContainEqual(expect.stringContaining(needed));
    expect(loaded.filter((file) => forbidden.test(file))).toEqual([]);
  });

  test("prints a schema on which a broker runs without creating tables", async () => {
    await using database = await createDatabase();
    await using sql = await connectSql(database.url);
    await sql.rows((await runCommand(["schema", "--table-name-prefix", "own_"])).stdout);
    const flags = ["--database-url", database.url, "--table-name-prefix", "own_", "--no-db-admin"];
    await using broker = await startBroker({ flags });
    await publish(broker, "fire");
    expect(await sql.count("own_entries")).toBeGreaterThan(0);
  });
});
