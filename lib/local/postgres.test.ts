import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { appendFile, readdir, readFile, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import pg from "pg";
import { pino } from "pino";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { doomedParent } from "../../test/support/doomed-parent.ts";
import { disposable } from "../../test/support/infrastructure.ts";
import { temporaryFolder } from "../../test/support/temporary-folder.ts";
import { startEmbeddedPostgres } from "./postgres.ts";
import { spawnTethered } from "./tether.ts";

const log = pino({ level: "silent" });
const start = async (dataDir) => disposable(await startEmbeddedPostgres({ dataDir, log }));

async function query(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

const remember = (url, note) => query(url, `INSERT INTO notes VALUES ('${note}')`);
const notes = async (url) => (await query(url, "SELECT note FROM notes")).map((row) => row.note);

/** `onLine` is JavaScript that the parent runs for each `line` that Postgres prints. */
function startInParent(dataDir, onLine = "") {
  const options = `{ dataDir: ${JSON.stringify(dataDir)}, log: { warn() {}, debug(line) { ${onLine} } } }`;
  return doomedParent("postgres", `local.startEmbeddedPostgres(${options})`);
}

let template: Awaited<ReturnType<typeof temporaryFolder>>;

beforeAll(async () => {
  template = await temporaryFolder();
  await using postgres = await start(template.path);
  await query(postgres.url, "CREATE TABLE notes (note text); INSERT INTO notes VALUES ('first')");
});

afterAll(() => template[Symbol.asyncDispose]());

/** A used data folder, restored the way an operator would. Under root, that also changes its owner. */
async function usedDataDir() {
  const folder = await temporaryFolder();
  execFileSync("cp", ["-R", join(template.path, "postgres"), folder.path]);
  return { ...folder, file: (name) => join(folder.path, "postgres", "data", name) };
}

test("it is durable and private, whatever postgresql.conf and the environment say", async () => {
  await using dir = await usedDataDir();
  await appendFile(dir.file("postgresql.conf"), "fsync = off\nlisten_addresses = 'localhost'\nshared_buffers = 16MB\n");
  vi.stubEnv("PGDATESTYLE", "German");
  onTestFinished(() => vi.unstubAllEnvs());
  await using postgres = await start(dir.path);

  const settings = await query(postgres.url, "SELECT name, current_setting(name) AS value FROM pg_settings");
  expect(Object.fromEntries(settings.map(({ name, value }) => [name, value]))).toMatchObject({
    fsync: "on",
    synchronous_commit: "on",
    listen_addresses: "127.0.0.1",
    unix_socket_directories: "",
    DateStyle: "ISO, MDY",
    shared_buffers: "16MB",
    jit: "off",
  });
  const guess = Object.assign(new URL(postgres.url), { password: "blastermq" });
  await expect(query(guess.href, "SELECT 1")).rejects.toThrow(/password authentication failed/);
  expect((await stat(join(template.path, "postgres", "password"))).mode & 0o777).toBe(0o600);
  expect((await stat(template.path)).mode & 0o777).toBe(0o700);
});

test("stop does not wait for clients, and shuts down cleanly", async () => {
  await using dir = await usedDataDir();
  await using postgres = await start(dir.path);
  const idle = new pg.Client(postgres.url).on("error", () => {});
  await idle.connect();

  await postgres.stop();

  expect(existsSync(dir.file("postmaster.pid"))).toBe(false);
});

test("a start right after kill -9 of the parent finds everything", async () => {
  await using dir = await usedDataDir();
  await using parent = await startInParent(dir.path);
  await remember(parent.result.url, "second");

  parent.kill();

  await using postgres = await start(dir.path);
  expect(await notes(postgres.url)).toEqual(["first", "second"]);
  await expect(notes(parent.result.url)).rejects.toThrow(/ECONNREFUSED/);
});

test("a start after kill -9 of Postgres finds everything, even if its pid belongs to another by now", async () => {
  await using dir = await usedDataDir();
  await using killed = await start(dir.path);
  await remember(killed.url, "second");
  const { pid } = killed;

  process.kill(pid, "SIGKILL");
  await killed.exited;
  const { uid, gid } = await stat(dir.file("."));
  const heir = spawnTethered("sleep", ["60"], { uid, gid, cwd: "/" });
  onTestFinished(heir.stop);
  const leftover = await readFile(dir.file("postmaster.pid"), "utf8");
  await writeFile(dir.file("postmaster.pid"), leftover.replace(`${pid}`, `${heir.child.pid}`));

  await using postgres = await start(dir.path);
  expect(await notes(postgres.url)).toEqual(["first", "second"]);
  expect(heir.child.signalCode).toBeNull();
});

test("a start waits for a Postgres that is slow to stop", async () => {
  await using dir = await usedDataDir();
  await using parent = await startInParent(dir.path);
  const { pid } = parent.result;
  process.kill(pid, "SIGSTOP");
  parent.kill();
  setTimeout(() => process.kill(pid, "SIGCONT"), 500);

  await using postgres = await start(dir.path);
  expect(await notes(postgres.url)).toEqual(["first"]);
});

test("kill -9 in the middle of the first start does not block the next", async () => {
  await using dir = await temporaryFolder();
  const dieMidway = `if (line.includes("bootstrap script")) process.kill(process.pid, "SIGKILL")`;
  await expect(startInParent(dir.path, dieMidway)).rejects.toThrow(/SIGKILL/);
  expect(await readdir(dir.path)).toContain("postgres.draft");

  await using postgres = await start(dir.path);

  expect(await query(postgres.url, "SELECT 1 AS one")).toEqual([{ one: 1 }]);
  expect((await readdir(dir.path)).sort()).toEqual(["postgres", "postgres.lock"]);
});

test("data of another major version is refused and left alone", async () => {
  await using dir = await usedDataDir();
  await writeFile(dir.file("PG_VERSION"), "17\n");
  await expect(start(dir.path)).rejects.toThrow(/is from Postgres 17, but the embedded one is 18; .*--database-url$/);
  expect(await readFile(dir.file("PG_VERSION"), "utf8")).toBe("17\n");
});

test("a failed start quotes Postgres", async () => {
  await using dir = await usedDataDir();
  await appendFile(dir.file("postgresql.conf"), "no_such_setting = 1\n");
  await expect(start(dir.path)).rejects.toMatchObject({
    code: "resource.configuration",
    message: expect.stringMatching(/^postgres failed .*unrecognized configuration parameter "no_such_setting"/),
  });
});

test("a platform without binaries is pointed to --database-url", async () => {
  await using dir = await temporaryFolder();
  const arch = vi.spyOn(process, "arch", "get").mockReturnValue("s390x");
  onTestFinished(() => arch.mockRestore());
  await expect(start(dir.path)).rejects.toThrow(/for this platform \(.*s390x\); use --database-url/);
});

test("a user's data stays with that user, even when root starts it", async () => {
  const user = process.geteuid() || 4242;
  await using dir = await usedDataDir();
  execFileSync("chown", ["-R", `${user}`, dir.path]);

  await using postgres = await start(dir.path);

  expect(await notes(postgres.url)).toEqual(["first"]);
  expect((await stat(dir.file("postmaster.pid"))).uid).toBe(user);
});
