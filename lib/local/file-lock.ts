import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync } from "node:fs";
import { text } from "node:stream/consumers";
import { pause } from "../async/retry.ts";
import { requireExecutable } from "./executable.ts";

const OPEN_FLAGS = constants.O_RDWR | constants.O_CREAT | constants.O_NOFOLLOW;
const DARWIN_O_EXLOCK = 0x20;
const POLL_MS = 25;

/**
 * Takes the exclusive flock(2) on a file, and gives the descriptor that holds it, or undefined if somebody else kept
 * the lock for all of `patienceMs`. The kernel frees the lock when the last copy of the descriptor closes, so a dead
 * process holds none, and a child that inherits the descriptor holds it for as long as it lives.
 *
 * Never delete the file: whoever made it again would get a second lock of the same name.
 */
export async function lockFile(path: string, patienceMs: number): Promise<number | undefined> {
  const tryLock = process.platform === "darwin" ? tryLockOnOpen : tryLockByCommand;
  const deadline = performance.now() + patienceMs;
  for (;;) {
    const descriptor = await tryLock(path);
    if (descriptor !== undefined || performance.now() >= deadline) return descriptor;
    await pause(POLL_MS);
  }
}

async function tryLockOnOpen(path: string): Promise<number | undefined> {
  try {
    return openSync(path, OPEN_FLAGS | DARWIN_O_EXLOCK | constants.O_NONBLOCK, 0o600);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EAGAIN") return undefined;
    throw error;
  }
}

/** Node has no flock, but the lock belongs to the open file, so it stays after the command that took it has ended. */
async function tryLockByCommand(path: string): Promise<number | undefined> {
  const flock = requireExecutable("flock", "it comes with util-linux");
  const descriptor = openSync(path, OPEN_FLAGS, 0o600);
  let locked = false;
  try {
    const child = spawn(flock, ["-n", "3"], { stdio: ["ignore", "ignore", "pipe", descriptor] });
    const [complaint] = await Promise.all([child.stderr && text(child.stderr), once(child, "close")]);
    if (complaint) throw new Error(complaint.trim());
    locked = child.exitCode === 0;
    return locked ? descriptor : undefined;
  } finally {
    if (!locked) closeSync(descriptor);
  }
}
