// Does what a user does in a shell, in folders outside the checkout.
import { execFile } from "node:child_process";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { pause } from "../../lib/async/retry.ts";
import { startProgram } from "../../lib/local/program.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { type Ready, readReadyFile } from "../support/command.ts";

/** Time for an install with an empty npm cache. */
export const INSTALL_TIMEOUT_MS = 300_000;

type Variables = Record<string, string>;

export async function run(cwd: string, [command = "", ...args]: string[], variables?: Variables): Promise<string> {
  return (await promisify(execFile)(command, args, { cwd, env: environment(variables) })).stdout;
}

/** Makes a repository in `parent` whose one commit is the checkout as it is now, uncommitted work included. */
export async function snapshotRepository(parent: string): Promise<string> {
  const repository = join(parent, "blastermq.git");
  await run(parent, ["git", "init", "--bare", repository]);
  const git = ["git", `--git-dir=${repository}`, `--work-tree=${CHECKOUT}`];
  const author = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgSign=false"];
  await run(CHECKOUT, [...git, "add", "--all"]);
  await run(CHECKOUT, [...git, ...author, "commit", "--no-verify", "--message=Snapshot"]);
  return repository;
}

export interface StartedBroker extends AsyncDisposable {
  readonly ready: Ready;
  /** The process of the command that was typed, such as npm. */
  readonly launcherPid: number;
  readonly ended: Promise<string>;
}

/** Runs a command that starts a broker, on free ports and the default data folder, and waits until that serves. */
export async function startWith(
  cwd: string,
  [command = "", ...args]: string[],
  variables?: Variables,
): Promise<StartedBroker> {
  const readyFile = join(cwd, "blastermq-data", "ready.json");
  const program = startProgram(command, [...args, "--random-ports", "--ready-file", readyFile], {
    cwd,
    env: environment(variables),
  });
  const launcherPid = program.child.pid as number;
  const isRunning = (): boolean => program.child.exitCode === null && program.child.signalCode === null;
  for (; isRunning(); await pause(25)) {
    const ready = readReadyFile(readyFile);
    if (ready === undefined) continue;
    return {
      ready,
      launcherPid,
      ended: program.ended,
      async [Symbol.asyncDispose](): Promise<void> {
        if (isRunning()) process.kill(ready.pid, "SIGTERM");
        await program.ended;
      },
    };
  }
  throw await program.failure();
}

/** Without what `npm test` adds, or the checkout's tools would stand in for any that an install forgot. */
export function environment(variables: Variables = {}): NodeJS.ProcessEnv {
  const added = /^(npm_(?!config_)|npm_config_(local_prefix|loglevel)$|BLASTERMQ_|GIT_|VITEST|NODE_ENV$|INIT_CWD$)/;
  const path = (process.env.PATH ?? "").split(delimiter).filter((folder) => !folder.includes("node_modules"));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !added.test(name))),
    PATH: path.join(delimiter),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    // npx must fail rather than fetch a package of this name.
    npm_config_yes: "false",
    ...variables,
  };
}
