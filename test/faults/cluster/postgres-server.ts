import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { appendFile, copyFile, mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import pg from "pg";
import { LOOPBACK } from "../../../lib/local/free-port.ts";
import { type LocalServer, startLocalServer } from "../../../lib/local/local-server.ts";
import { accountFor, handOver } from "../../../lib/local/postgres-account.ts";
import { type PostgresBinaries, postgresBinaries } from "../../../lib/local/postgres-binaries.ts";
import { type ProgramOptions, runProgram } from "../../../lib/local/program.ts";
import { Disk } from "./disk.ts";

const USER = "blastermq";
const PASSWORD = randomBytes(16).toString("hex");

/** Where its programs find their disk. */
const HOME = "/proc/self/fd/3";

const SETTINGS = `
listen_addresses = '${LOOPBACK}'
unix_socket_directories = ''
io_method = sync
jit = off
checkpoint_warning = 0
log_error_verbosity = terse
log_min_error_statement = panic
# Little WAL and no spare files, so that a full disk is soon felt.
max_wal_size = 48MB
min_wal_size = 32MB
wal_keep_size = 64MB
wal_recycle = off
wal_retrieve_retry_interval = 100ms
`;

/** A base backup leaves these out. */
const NOT_COPIED = new Set(["postmaster.pid", "postmaster.opts", "pg_internal.init"]);

export function databaseUrl(port: number): string {
  return `postgres://${USER}:${PASSWORD}@${LOOPBACK}:${port}/postgres`;
}

/** One Postgres on a disk of its own. */
export class PostgresServer {
  readonly disk = new Disk();
  /** How often it has complained of a full disk. */
  writeErrors = 0;
  readonly #data = join(this.disk.path, "data");
  readonly #log: (line: string) => void;
  #running: LocalServer | undefined;

  constructor(log: (line: string) => void) {
    this.#log = log;
  }

  /** Undefined while it is down. */
  get port(): number | undefined {
    return this.#running && Number(new URL(this.#running.url).port);
  }

  async initialise(): Promise<void> {
    await writeFile(join(this.disk.path, "password"), PASSWORD);
    const { initdb, options } = await this.#launcher();
    const access = [`--username=${USER}`, `--pwfile=${HOME}/password`, "--auth=scram-sha-256"];
    await runProgram(initdb, [`--pgdata=${HOME}/data`, ...access, "--encoding=UTF8", "--locale=C", "-N"], options);
    await appendFile(join(this.#data, "postgresql.conf"), SETTINGS);
  }

  /** Takes a base backup of a running primary, which it will follow through this port. */
  async becomeStandbyOf(primary: PostgresServer, port: number): Promise<void> {
    const label = await primary.#connected(async (client) => {
      await client.query("SELECT pg_backup_start('standby', true)");
      await copyLiveFolder(primary.#data, this.#data);
      return (await client.query("SELECT labelfile FROM pg_backup_stop(false)")).rows[0].labelfile;
    });
    await writeFile(join(this.#data, "backup_label"), label);
    await writeFile(join(this.#data, "standby.signal"), "");
    await appendFile(join(this.#data, "postgresql.conf"), `primary_conninfo = '${databaseUrl(port)}'\n`);
  }

  async start(): Promise<void> {
    await rm(join(this.#data, "postmaster.pid"), { force: true });
    const { postgres, options } = await this.#launcher();
    const server = await startLocalServer({
      ...options,
      command: postgres,
      args: (port) => ["-D", `${HOME}/data`, "-p", `${port}`],
      url: databaseUrl,
      readyLine: /ready to accept (read-only )?connections/,
    });
    this.#running = server;
    void server.exited.then(() => {
      if (this.#running === server) this.#running = undefined;
    });
  }

  async stop(): Promise<void> {
    await this.#running?.stop();
  }

  /** Kills all its processes at once, so that what they have not written is gone. */
  async crash(): Promise<void> {
    const { pid, exited } = this.#running ?? {};
    if (pid === undefined) return;
    // While it is stopped it starts no child and reaps none, so that their ids stay theirs.
    process.kill(pid, "SIGSTOP");
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
    for (const victim of [...children.map(Number), pid]) process.kill(victim, "SIGKILL");
    await exited;
  }

  async query(sql: string): Promise<unknown[]> {
    return (await this.#connected((client) => client.query(sql))).rows;
  }

  async discard(): Promise<void> {
    await this.crash();
    await this.disk.discard();
  }

  async #connected<T>(use: (client: pg.Client) => Promise<T>): Promise<T> {
    if (this.#running === undefined) throw new Error("Postgres is down");
    const client = new pg.Client(this.#running.url).on("error", () => {});
    await client.connect();
    return use(client).finally(() => client.end());
  }

  async #launcher(): Promise<PostgresBinaries & { options: ProgramOptions }> {
    const account = await accountFor(this.disk.path);
    await handOver(this.disk.path, account);
    const onLine = (line: string): void => {
      if (line.includes("No space left on device")) this.writeErrors++;
      this.#log(line);
    };
    const env = { PATH: "/usr/bin:/bin", LC_ALL: "C", TZ: "UTC" };
    const descriptors = [this.disk.descriptor];
    return {
      ...(await postgresBinaries(account)),
      options: { ...account, descriptors, cwd: "/", env, stopSignal: "SIGINT", onLine },
    };
  }
}

/** Files may change or vanish meanwhile. The WAL, which the standby fetches for itself, puts that right. */
async function copyLiveFolder(from: string, to: string): Promise<void> {
  await mkdir(to, { mode: 0o700 });
  if (from.endsWith("/pg_wal")) return;
  for (const entry of await readdir(from, { withFileTypes: true })) {
    if (NOT_COPIED.has(entry.name)) continue;
    await (entry.isDirectory() ? copyLiveFolder : copyFile)(join(from, entry.name), join(to, entry.name)).catch(
      (error: NodeJS.ErrnoException) => {
        if (error.code !== "ENOENT") throw error;
      },
    );
  }
}
