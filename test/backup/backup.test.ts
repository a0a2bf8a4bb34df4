import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { readdir, readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { SEQUENCES, TABLES } from "../../services/queue-storage/backup/manifest.ts";
import { schemaVersion } from "../../services/queue-storage/schema.ts";
import { type BrokerOptions, startBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { runCommand } from "../support/command.ts";
import { createDatabase, describeWith } from "../support/infrastructure.ts";
import { connectSql, put, startTestStorage } from "../support/storage.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";
import { CURRENT_FIXTURE, FIXTURES, fixturePath } from "./fixtures/names.ts";
import { MORNING, recall, tell } from "./story.ts";

const PATIENTLY = { timeout: 30_000 };
const FIXTURE = fixturePath(CURRENT_FIXTURE);
const OWN_BACKEND = "pg_stat_activity WHERE datname = current_database() AND application_name = 'blastermq-backup'";
const RELATIONS = "pg_class WHERE relnamespace = 'public'::regnamespace";

async function scratch() {
  const [folder, database] = await Promise.all([temporaryFolder(), createDatabase()]);
  const sql = await connectSql(database.url);
  onTestFinished(async () => {
    for (const resource of [sql, database, folder]) await resource[Symbol.asyncDispose]();
  });
  const path = (name: string) => join(folder.path, name);
  return { folder: folder.path, path, sql, url: database.url, there: ["--database-url", database.url] };
}

async function succeed(...args: string[]) {
  const { code, stderr } = await runCommand(args);
  expect(code, stderr).toBe(0);
}

async function refusal(args: string[], stdin?: Uint8Array) {
  const { code, stderr } = await runCommand(args, { stdin });
  expect(code, stderr).toBe(1);
  expect(stderr).toMatch(/^blastermq: .*\n$/);
  return stderr;
}

/** With its standard streams in the test's hands. */
function startPiped(...args: string[]) {
  const child = spawn(process.execPath, [join(CHECKOUT, "bin/blastermq.js"), ...args]);
  onTestFinished(() => void child.kill("SIGKILL"));
  child.stdin.on("error", () => {});
  const outcome = Promise.all([once(child, "exit"), text(child.stderr)]);
  return { child, outcome: outcome.then(([[code], stderr]) => ({ code, stderr })) };
}

const startOn = (flags: string[], options: BrokerOptions = {}) =>
  startBroker({ embedded: true, time: MORNING, flags, ...options });

describe("a backup", () => {
  test("of a running broker moves everything from the embedded Postgres to one's own, under another name", async () => {
    const { path, there } = await scratch();
    await using old = await startOn([]);
    await tell(old);
    await succeed("backup", path("b"), "--data-dir", old.dataDir);
    expect((await stat(path("b"))).mode & 0o777).toBe(0o600);
    expect(await refusal(["restore", path("b"), "--data-dir", old.dataDir])).toContain("another broker");

    const renamed = [...there, "--table-name-prefix", "moved_"];
    await succeed("restore", path("b"), ...renamed);
    await using moved = await startOn(renamed);
    await recall(moved, { fromSql: false });
  });

  test("goes into a new data folder and, with no broker running, out of it again", async () => {
    const { path, there } = await scratch();
    await succeed("restore", FIXTURE, "--data-dir", path("data"));
    const backup = startPiped("backup", "-", "--data-dir", path("data"));
    const restore = startPiped("restore", "-", ...there);
    backup.child.stdout.pipe(restore.child.stdin);
    expect(await Promise.all([backup.outcome, restore.outcome])).toMatchObject([{ code: 0 }, { code: 0 }]);
    await using broker = await startOn(there);
    await recall(broker);
  });

  /** More than pipes and sockets hold, so a backup that is not read stalls inside the first table. */
  async function largeSource() {
    const source = await scratch();
    const storage = await startTestStorage(source.url, { tableNamePrefix: "xb" });
    onTestFinished(() => storage.stop());
    for (const id of [1, 2, 3]) await storage.write({ ...put("q", id), blobs: [Buffer.alloc(10_000_000, id)] });
    const backup = startPiped("backup", "-", ...source.there);
    await expect.poll(() => source.sql.count(`${OWN_BACKEND} AND query LIKE 'COPY%'`), PATIENTLY).toBe(1);
    return { ...source, storage, backup };
  }

  test("shows one moment, and holds up no write however slowly it is read", async () => {
    const { storage, backup } = await largeSource();
    await storage.write({ ...put("q", 4, 5), removals: [{ queue: "q", ids: [3] }] });

    const { sql, there } = await scratch();
    const stdin = await buffer(backup.child.stdout);
    expect(await runCommand(["restore", "-", ...there], { stdin })).toMatchObject({ code: 0 });
    expect(await sql.rows("SELECT dataId::int AS id, length(blob), get_byte(blob, 9999999) FROM xbentries")).toEqual(
      [1, 2, 3].map((id) => ({ id, length: 10_000_000, get_byte: id })),
    );
    expect(await sql.rows("SELECT sum(entries)::int FROM xbentries__counters")).toEqual([{ sum: 3 }]);
  });

  test("that loses its connection fails, and what it has written is refused", async () => {
    const { sql, backup } = await largeSource();
    await sql.rows(`SELECT pg_terminate_backend(pid) FROM ${OWN_BACKEND}`);
    const written = await buffer(backup.child.stdout);
    expect(await backup.outcome).toMatchObject({ code: 1, stderr: expect.stringMatching(/^blastermq: Postgres at/) });
    expect(await refusal(["restore", "--check", "-"], written)).toContain("breaks off");
  });

  test("replaces no file, leaves none when it fails, and refuses a source that it does not know", async () => {
    const { folder, path, sql, there } = await scratch();
    expect(await refusal(["backup", path("b"), "--data-dir", path("none")])).toContain("no broker's data in");
    expect(await refusal(["backup", path("b"), ...there])).toContain("has no table xbentries");
    await succeed("restore", FIXTURE, ...there);
    expect(await refusal(["backup", path("no/b"), ...there])).toContain("cannot write");
    await sql.rows("INSERT INTO xbentries__schema VALUES (999)");
    expect(await refusal(["backup", path("b"), ...there])).toContain(
      `version 999 of the schema of xbentries, but this BlasterMQ knows only up to ${schemaVersion()}: upgrade`,
    );
    expect(await refusal(["start", "--random-ports", "--log-level", "silent", ...there])).toContain("version 999");
    expect(await readdir(folder)).toEqual([]);

    await writeFile(path("b"), "precious");
    expect(await refusal(["backup", path("b"), ...there])).toContain("exists already");
    expect(await readFile(path("b"), "utf8")).toBe("precious");
  });

  test("covers every table and sequence that the migrations make", async () => {
    const { sql, there } = await scratch();
    await succeed("restore", FIXTURE, ...there);
    const made = await sql.rows(`SELECT relname FROM ${RELATIONS} AND relkind IN ('r', 'p', 'S')`);
    const leftOut = ["xbentries__members", "xbentries__schema"];
    expect(made.map(({ relname }) => relname).sort()).toEqual([...TABLES, ...SEQUENCES, ...leftOut].sort());
  });
});

describe("a restore", () => {
  test("that meets damage, is killed or is refused by Postgres leaves nothing, and replaces nothing", async () => {
    const { path, sql, there } = await scratch();
    const whole = await readFile(FIXTURE);
    expect(await refusal(["restore", "-", ...there], whole.subarray(0, -1))).toContain("breaks off");
    expect(await refusal(["restore", path("none"), "--data-dir", path("data")])).toContain("cannot read");
    expect(existsSync(path("data"))).toBe(false);

    for (const end of ["kill", "terminate"]) {
      const { child, outcome } = startPiped("restore", "-", ...there);
      child.stdin.write(whole.subarray(0, 2000));
      await expect.poll(() => sql.count(`${OWN_BACKEND} AND query LIKE 'COPY%'`), PATIENTLY).toBe(1);
      if (end === "kill") child.kill("SIGKILL");
      else await sql.rows(`SELECT pg_terminate_backend(pid) FROM ${OWN_BACKEND}`);
      await expect.poll(() => sql.count(OWN_BACKEND), PATIENTLY).toBe(0);
      child.stdin.end(whole.subarray(2000));
      if (end === "terminate") expect((await outcome).stderr).toMatch(/^blastermq: Postgres at .* administrator.*\n$/);
    }
    expect(await sql.count(RELATIONS)).toBe(0);

    await succeed("restore", FIXTURE, ...there);
    const entries = await sql.count("xbentries");
    expect(await refusal(["restore", FIXTURE, ...there])).toContain("a restore replaces nothing");
    expect(await sql.count("xbentries")).toBe(entries);
  });
});

test("the present format and schema have a fixture, which `npm run fixture:backup` makes", () => {
  expect(FIXTURES).toContain(CURRENT_FIXTURE);
});

describeWith(["nats-server", "redis-server"], "every backup that a version has written", () => {
  test.each(FIXTURES)("%s opens whole, also in a cluster", async (name) => {
    const { there } = await scratch();
    await succeed("restore", fixturePath(name), ...there);
    await using broker = await startOn(there, name === FIXTURES[0] ? { shape: "cluster", replicas: 1 } : {});
    await recall(broker, { bundle: name !== "format-1-schema-5.backup" });
  });
});
