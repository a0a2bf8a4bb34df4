import { randomBytes } from "node:crypto";
import { closeSync, existsSync, openSync } from "node:fs";
import { mkdir, open, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { BrokerError } from "../errors/broker-error.ts";
import type { Log } from "../service/service.ts";
import { inDataDir } from "./data-dir.ts";
import { lockFile } from "./file-lock.ts";
import { LOOPBACK } from "./free-port.ts";
import { type LocalServer, startLocalServer } from "./local-server.ts";
import { type Account, accountFor, handOver } from "./postgres-account.ts";
import { type PostgresBinaries, postgresBinaries } from "./postgres-binaries.ts";
import { type ProgramOptions, runProgram } from "./program.ts";

const USER = "blastermq";

/** How long the Postgres of a killed broker gets to write its last checkpoint. */
const PREDECESSOR_PATIENCE_MS = 60_000;

/** Written to postgresql.conf once, where an operator may change them. */
const TUNING = [
  "shared_buffers=128MB",
  // Every row of a queue is soon deleted, so vacuum has to come early and work fast.
  "autovacuum_naptime=10s",
  "autovacuum_vacuum_cost_limit=2000",
  // The statements are short index scans, on which helpers and compiling cost more than they save.
  "random_page_cost=1.1",
  "jit=off",
  "max_parallel_workers_per_gather=0",
  "io_method=sync",
  "max_logical_replication_workers=0",
];

/** Given at each start, so that no edit of postgresql.conf can lose data, open the server up or hide its output. */
const FIXED = [
  "fsync=on",
  "synchronous_commit=on",
  "full_page_writes=on",
  `listen_addresses=${LOOPBACK}`,
  "unix_socket_directories=",
  "log_destination=stderr",
  "logging_collector=off",
  "log_line_prefix=",
  "lc_messages=C",
];

interface Launcher {
  readonly binaries: PostgresBinaries;
  readonly account: Account | undefined;
  /** The descriptor that holds postgres.lock. */
  readonly lock: number;
  readonly log: Log;
}

/**
 * Starts the Postgres whose files are in `<dataDir>/postgres`, creating them the first time.
 * The caller keeps other brokers away with `lockDataDir`.
 */
export function startEmbeddedPostgres({ dataDir, log }: { dataDir: string; log: Log }): Promise<LocalServer> {
  return inDataDir(dataDir, async (root) => {
    const home = join(root, "postgres");
    const account = await accountFor(home);
    const binaries = await postgresBinaries(account);
    const lock = await outlastPredecessor(root);
    try {
      const launcher: Launcher = { binaries, account, lock, log };
      if (!existsSync(home)) await initialise(home, launcher);
      await checkVersion(home, binaries);
      return await serve(home, launcher);
    } finally {
      closeSync(lock);
    }
  });
}

export function hasEmbeddedPostgres(dataDir: string): boolean {
  return existsSync(join(dataDir, "postgres"));
}

/** For a folder that a broker is using. */
export function urlOfRunningPostgres(dataDir: string): Promise<string> {
  return inDataDir(dataDir, async (root) => {
    const home = join(root, "postgres");
    const [, , , port] = (await readFile(join(home, "data", "postmaster.pid"), "utf8")).split("\n");
    return (await urlMaker(home))(Number(port));
  });
}

/** Every process of a Postgres inherits this lock, so having it proves that none from an earlier start is left. */
async function outlastPredecessor(root: string): Promise<number> {
  const lock = await lockFile(join(root, "postgres.lock"), PREDECESSOR_PATIENCE_MS);
  if (lock !== undefined) return lock;
  throw new BrokerError(
    "resource.configuration",
    `a Postgres from an earlier start is still running in ${root}; stop it, then start again`,
  );
}

/** Works under another name and renames at the end, so that the folder is either whole or absent. */
async function initialise(home: string, launcher: Launcher): Promise<void> {
  const draft = `${home}.draft`;
  await rm(draft, { recursive: true, force: true });
  await mkdir(draft, { mode: 0o700 });
  await writeFile(join(draft, "password"), randomBytes(24).toString("hex"), { mode: 0o600 });
  await fsync(join(draft, "password"));
  await inside(draft, launcher, (path, options) =>
    runProgram(
      launcher.binaries.initdb,
      [
        ...[`--pgdata=${path}/data`, `--username=${USER}`, `--pwfile=${path}/password`, "--auth=scram-sha-256"],
        ...["--encoding=UTF8", "--locale=C", "--no-instructions", ...asOptions(TUNING)],
      ],
      options,
    ),
  );
  await fsync(draft);
  await rename(draft, home);
  await fsync(dirname(home));
}

async function checkVersion(home: string, { major }: PostgresBinaries): Promise<void> {
  const found = (await readFile(join(home, "data", "PG_VERSION"), "utf8")).trim();
  if (found === major) return;
  throw new BrokerError(
    "resource.configuration",
    `the data in ${home} is from Postgres ${found}, but the embedded one is ${major}; ` +
      `convert it with pg_upgrade, or serve it with a Postgres ${found} and use --database-url`,
  );
}

async function serve(home: string, launcher: Launcher): Promise<LocalServer> {
  const url = await urlMaker(home);
  // Postgres would take the pid in a leftover file for a live server, if a zombie or a newer process had that number.
  await rm(join(home, "data", "postmaster.pid"), { force: true });
  return inside(home, launcher, (path, options) =>
    startLocalServer({
      ...options,
      command: launcher.binaries.postgres,
      args: (port) => ["-D", `${path}/data`, "-p", `${port}`, ...asOptions(FIXED)],
      url,
      readyLine: /database system is ready to accept connections/,
    }),
  );
}

async function urlMaker(home: string): Promise<(port: number) => string> {
  const password = encodeURIComponent((await readFile(join(home, "password"), "utf8")).trim());
  return (port) => `postgres://${USER}:${password}@${LOOPBACK}:${port}/postgres`;
}

/**
 * Gives `start` the options for a Postgres program that works in a folder, and the path under which it finds it.
 * Another account may be unable to pass the folders above, such as /root, so it is let in by an inherited descriptor.
 */
async function inside<T>(
  folder: string,
  { account, lock, log }: Launcher,
  start: (path: string, options: ProgramOptions) => Promise<T>,
): Promise<T> {
  await handOver(folder, account);
  const entrance = openSync(folder, "r");
  try {
    return await start(account === undefined ? folder : "/proc/self/fd/3", {
      ...account,
      descriptors: [entrance, lock],
      cwd: "/",
      // Neither the PG* variables nor the secrets of this process are meant for it.
      env: { PATH: "/usr/bin:/bin", LC_ALL: "C", TZ: "UTC" },
      // On SIGTERM Postgres would wait for its clients to leave.
      stopSignal: "SIGINT",
      onLine: (line) => log[isTrouble(line) ? "warn" : "debug"](`postgres: ${line}`),
    });
  } finally {
    closeSync(entrance);
  }
}

/** An ERROR or a FATAL goes to the client that caused it, or ends the start, and is reported there. */
function isTrouble(line: string): boolean {
  return /^(WARNING|PANIC):|^LOG: .* was terminated by signal/.test(line);
}

function asOptions(settings: readonly string[]): string[] {
  return settings.flatMap((setting) => ["-c", setting]);
}

async function fsync(path: string): Promise<void> {
  const file = await open(path, "r");
  await file.sync().finally(() => file.close());
}
