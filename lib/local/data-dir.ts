import { closeSync, ftruncateSync, writeSync } from "node:fs";
import { mkdir, readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { lockFile } from "./file-lock.ts";

const LOCK_FILE = "broker.lock";

/** A broker that was killed a moment ago holds its lock until the kernel has cleared it away. */
const PATIENCE_MS = 1000;

export interface DataDirLock {
  release(): Promise<void>;
}

/** Makes the data folder if need be, and keeps other brokers out of it until released or until this process ends. */
export async function lockDataDir(dir: string): Promise<DataDirLock> {
  const lock = await lockDataDirIfFree(dir);
  if (lock !== undefined) return lock;
  const pid = await inDataDir(dir, (root) => readFile(join(root, LOCK_FILE), "utf8"));
  throw new BrokerError(
    "resource.configuration",
    `another broker (pid ${pid.trim()}) is using the data folder ${resolve(dir)}; ` +
      "stop it, or choose another with --data-dir",
  );
}

export async function lockDataDirIfFree(dir: string): Promise<DataDirLock | undefined> {
  let descriptor = await inDataDir(dir, async (root) => {
    const held = await lockFile(join(root, LOCK_FILE), PATIENCE_MS);
    if (held === undefined) return undefined;
    ftruncateSync(held);
    writeSync(held, `${process.pid}\n`);
    return held;
  });
  if (descriptor === undefined) return undefined;
  return {
    async release(): Promise<void> {
      if (descriptor !== undefined) closeSync(descriptor);
      descriptor = undefined;
    },
  };
}

/** Does some work in the data folder, made if need be, and turns the file system's refusal into advice. */
export async function inDataDir<T>(dir: string, work: (root: string) => Promise<T>): Promise<T> {
  const root = resolve(dir);
  try {
    await mkdir(root, { recursive: true, mode: 0o700 });
    return await work(root);
  } catch (error) {
    if (error instanceof BrokerError) throw error;
    throw new BrokerError(
      "resource.configuration",
      `cannot use the data folder ${root} (${messageOf(error)}); put that right, or choose another with --data-dir`,
      { cause: error },
    );
  }
}
