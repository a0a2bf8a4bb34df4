// The scripts in this folder run on a bare clone, so they are plain JavaScript and import only from Node.
import { spawnSync } from "node:child_process";
import { closeSync, constants, mkdirSync, openSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** For what is made but never packed. */
export const SCRATCH = join(ROOT, ".build");

const DARWIN_O_EXLOCK = 0x20;

/** The descriptor that holds the checkout's lock, while this process has it. */
let lock;

/** Runs `work` while no other script changes this checkout. The kernel frees the lock however its holder ends. */
export function exclusively(work) {
  mkdirSync(SCRATCH, { recursive: true });
  const darwin = process.platform === "darwin";
  lock = openSync(join(SCRATCH, "lock"), constants.O_RDWR | constants.O_CREAT | (darwin ? DARWIN_O_EXLOCK : 0));
  try {
    if (!darwin) spawnSync("flock", ["3"], { stdio: ["ignore", "ignore", "inherit", lock] });
    return work();
  } finally {
    closeSync(lock);
    lock = undefined;
  }
}

/**
 * Runs a command in the checkout and says whether it succeeded. It prints to standard error, because standard output
 * belongs to whatever the build precedes. It shares the lock, in case this process is killed and it goes on writing.
 */
export function succeeds(command, args) {
  const { status, error } = spawnSync(command, args, { cwd: ROOT, stdio: ["ignore", 2, 2, lock ?? "ignore"] });
  if (error) throw error;
  return status === 0;
}

export function run(command, args) {
  if (!succeeds(command, args)) throw new Error(`\`${[command, ...args].join(" ")}\` failed`);
}

/** The path of a command that a development dependency provides. */
export function tool(name) {
  return join(ROOT, "node_modules", ".bin", name);
}
