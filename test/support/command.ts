import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { spawnTethered } from "../../lib/local/tether.ts";
import { CHECKOUT } from "./checkout.ts";

const COMMAND = join(CHECKOUT, "bin", "blastermq.js");
const PATIENCE_MS = 150_000;
/** A cluster starts its services one after another, which takes long on a busy machine. */
const START_PATIENCE_MS = 280_000;

export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface CommandOptions {
  env?: Record<string, string>;
  stdin?: string | Uint8Array;
  cwd?: string;
}

export interface Ready {
  pid: number;
  grpc: string;
  /** A URL. */
  http?: string;
  socket?: string;
  socketZlib?: string;
  socketTls?: string;
  /** A URL. */
  admin?: string;
  internal?: string;
  /** A URL. */
  metrics?: string;
  /** A URL. */
  health?: string;
  /** A replica has no pid while it is being replaced. */
  replicas?: Record<
    string,
    { pid?: number; address: string; metrics: string; http?: string; socket?: string; admin?: string }[]
  >;
  nats?: { pid?: number; address: string };
  redis?: { pid?: number; address: string };
}

/** Runs the built `blastermq` command to its end. */
export function runCommand(args: string[], { env, stdin, cwd }: CommandOptions = {}): Promise<Outcome> {
  return new Promise((resolve) => {
    const options = { cwd, env: environment(env), timeout: PATIENCE_MS, maxBuffer: 2 ** 28 };
    const child = execFile(process.execPath, [COMMAND, ...args], options, (_error, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
    child.stdin.on("error", () => {}).end(stdin);
  });
}

/** Starts the built `blastermq` command, which ends with the test run at the latest. */
export function spawnCommand(args: string[], { env, cwd }: Omit<CommandOptions, "stdin"> = {}) {
  const { child, ended } = spawnTethered(process.execPath, [COMMAND, ...args], { cwd, env: environment(env) });
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  const outcome = ended.then((): Outcome => ({ code: child.exitCode, ...output }));
  const signal = (name: NodeJS.Signals) => {
    child.kill(name);
    return outcome;
  };

  /** Resolves with the first truthy result of `look`, unless the command ends first. */
  async function until<T>(what: string, look: () => T, patienceMs = PATIENCE_MS): Promise<NonNullable<T>> {
    const deadline = performance.now() + patienceMs;
    for (;;) {
      const over = child.stderr.closed || performance.now() > deadline;
      const result = look();
      if (result) return result;
      if (over) throw new Error(`blastermq ${args[0]} never got to ${what}:\n${output.stderr}`);
      await sleep(10);
    }
  }

  return {
    pid: child.pid,
    /** What it has written so far. */
    output,
    outcome,
    signal,
    until,
    logged: (text: string) => until(`log "${text}"`, () => output.stderr.includes(text)),
    ready: (file: string) =>
      until(
        "be ready",
        () => {
          const ready = readReadyFile(file);
          // The file can be there before what was printed with it has come through the pipe.
          return ready?.pid === child.pid && output.stdout.includes(" is ready\n") ? ready : undefined;
        },
        START_PATIENCE_MS,
      ),
    [Symbol.asyncDispose]: async () => void (await signal("SIGKILL")),
  };
}

export type RunningCommand = ReturnType<typeof spawnCommand>;

export function readReadyFile(file: string): Ready | undefined {
  try {
    return JSON.parse(readFileSync(file, "utf8"));
  } catch (error) {
    if (error.code === "ENOENT") return undefined;
    throw error;
  }
}

/** The URLs of the code that a command has loaded, from the folder that it was given as NODE_V8_COVERAGE. */
export function loadedFiles(folder: string): string[] {
  const reports = readdirSync(folder).map((name) => JSON.parse(readFileSync(join(folder, name), "utf8")));
  return reports.flatMap(({ result }) => result.map(({ url }) => url));
}

/** The developer's own settings stay out of the tests. */
function environment(overrides: Record<string, string> = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(BLASTERMQ|OTEL)_/.test(name));
  return { ...Object.fromEntries(inherited), ...overrides };
}
