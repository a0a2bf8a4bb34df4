import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";

/**
 * The shell leaves a watcher on its standard input and then becomes the program, which so keeps the pid and the exit
 * status. However the parent ends, the kernel closes that pipe, and the watcher signals the program. The pid cannot
 * have passed to another process by then, because it names the watcher's process group.
 */
const TETHER = `
exec 9<&0 </dev/null
signal=$1
shift
(read -r _ <&9; kill -s "$signal" $$) >/dev/null 2>&1 &
exec "$@" 9<&-
`;

const STOP_GRACE_MS = 30_000;

export interface TetherOptions extends Pick<SpawnOptions, "cwd" | "env" | "uid" | "gid"> {
  /** What asks the program to stop. The default is SIGTERM. */
  readonly stopSignal?: "SIGTERM" | "SIGINT" | "SIGKILL";
  /** Where standard output and standard error go. The default is a pipe for each, which the caller must read. */
  readonly output?: "pipe" | "inherit";
  /** Open files, at most six, that the program gets as descriptors 3, 4 and so on. */
  readonly descriptors?: readonly number[];
}

export interface Tethered {
  readonly child: ChildProcess;
  /** Resolves, with words such as "exit status 1", once the program has ended and its output has been read. */
  readonly ended: Promise<string>;
  /** Asks the program to stop, and kills it if it has not within half a minute. */
  stop(): Promise<void>;
}

/**
 * Starts a program that stops when this process ends, even by kill -9. It gets a process group of its own, so that
 * Ctrl-C reaches only this process, which can then finish its work before it stops the program.
 */
export function spawnTethered(command: string, args: readonly string[], options: TetherOptions = {}): Tethered {
  const { stopSignal = "SIGTERM", output = "pipe", descriptors = [], cwd, env, uid, gid } = options;
  const child = spawn("/bin/sh", ["-c", TETHER, "tether", stopSignal.slice("SIG".length), command, ...args], {
    cwd,
    env,
    uid,
    gid,
    detached: true,
    stdio: ["pipe", output, output, ...descriptors],
  });
  const ended = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(error.message));
    child.on("close", (status, signal) => resolve(signal === null ? `exit status ${status}` : `signal ${signal}`));
  });
  return {
    child,
    ended,
    async stop(): Promise<void> {
      child.kill(stopSignal);
      const impatience = setTimeout(() => child.kill("SIGKILL"), STOP_GRACE_MS);
      await ended;
      clearTimeout(impatience);
    },
  };
}
