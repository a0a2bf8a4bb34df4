import { createReadStream, lstatSync, rmSync } from "node:fs";
import { open, rename } from "node:fs/promises";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { BrokerError, messageOf } from "../errors/broker-error.ts";

const STANDARD_STREAM = "-";
const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

type Saver = (bytes: AsyncIterable<Buffer>) => Promise<void>;

export async function* readFrom(file: string): AsyncGenerator<Buffer> {
  try {
    yield* file === STANDARD_STREAM ? process.stdin : createReadStream(file);
  } catch (cause) {
    const name = file === STANDARD_STREAM ? "standard input" : file;
    throw new BrokerError("resource.fileIO", `cannot read ${name}: ${messageOf(cause)}`, { cause });
  }
}

/** Refuses at once what it can. A file is never replaced, as it may be the only good backup. */
export function saverTo(file: string): Saver {
  if (file !== STANDARD_STREAM) {
    if (exists(file)) throw new BrokerError("resource.fileIO", `${file} exists already: choose another name`);
    return (bytes) => saveWhole(file, bytes);
  }
  if (process.stdout.isTTY) throw new BrokerError("resource.fileIO", "a backup is not for a terminal: name a file");
  return saveToOutput;
}

async function saveToOutput(bytes: AsyncIterable<Buffer>): Promise<void> {
  // Each write's callback hears of an error too.
  process.stdout.on("error", () => {});
  const write = promisify<Buffer, void>((chunk, done) => process.stdout.write(chunk, done));
  for await (const chunk of bytes) await write(chunk).catch(cannotWrite("standard output"));
}

/** The file gets its name only once all of it is on the disk. */
async function saveWhole(file: string, bytes: AsyncIterable<Buffer>): Promise<void> {
  const fail = cannotWrite(file);
  const draft = `${file}.${process.pid}.partial`;
  const abandon = (signal: NodeJS.Signals): void => {
    rmSync(draft, { force: true });
    process.kill(process.pid, signal);
  };
  const handle = await open(draft, "wx", 0o600).catch(fail);
  for (const signal of SIGNALS) process.once(signal, abandon);
  try {
    for await (const chunk of bytes) await handle.appendFile(chunk).catch(fail);
    await handle.sync().catch(fail);
    await rename(draft, file).catch(fail);
    const folder = await open(dirname(file), "r").catch(fail);
    await folder
      .sync()
      .finally(() => folder.close())
      .catch(fail);
  } finally {
    for (const signal of SIGNALS) process.off(signal, abandon);
    await handle.close();
    rmSync(draft, { force: true });
  }
}

function exists(file: string): boolean {
  try {
    return lstatSync(file, { throwIfNoEntry: false }) !== undefined;
  } catch (cause) {
    return cannotWrite(file)(cause);
  }
}

function cannotWrite(name: string): (cause: unknown) => never {
  return (cause) => {
    throw new BrokerError("resource.fileIO", `cannot write ${name}: ${messageOf(cause)}`, { cause });
  };
}
