import { closeSync } from "node:fs";
import { type FileHandle, mkdir, open, readFile, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { type Deferred, deferred } from "../async/deferred.ts";
import { Serial } from "../async/serial.ts";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { lockFile } from "../local/file-lock.ts";
import { approximateSize } from "./core/message.ts";
import type { ErrorListener } from "./core/options.ts";
import type { Journal } from "./core/outbox.ts";
import type { Stored } from "./core/priority-queue.ts";
import { additionRecord, FILE_HEAD, frameAt, readJournal, removalRecord } from "./journal-format.ts";

/** A process that was killed a moment ago holds its lock until the kernel has cleared it away. */
const LOCK_PATIENCE_MS = 500;
/** The log is rewritten when its removed messages outweigh the others by this much. */
const SLACK_BYTES = 1024 * 1024;
/** In a rewritten log. Damage to a frame costs all the messages in it. */
const FRAME_BYTES = 64 * 1024;

/** What gathered while the last write was under way. */
interface Commit {
  readonly added: Stored[];
  readonly removed: number[];
  readonly done: Deferred<void>;
}

/** Opens the outbox in a directory, made if need be, and keeps other clients out of it until it is closed. */
export async function openDiskJournal(directory: string, report: ErrorListener): Promise<Journal> {
  const root = resolve(directory);
  let lock: number | undefined;
  try {
    if ((await mkdir(root, { recursive: true, mode: 0o700 })) !== undefined) await syncDirectory(dirname(root));
    lock = await lockFile(join(root, "outbox.lock"), LOCK_PATIENCE_MS);
    if (lock === undefined) {
      throw new BrokerError("resource.configuration", `another client is using the outbox ${root}; give each its own`);
    }
    const journal = new DiskJournal(join(root, "outbox.log"), lock, report);
    await journal.recover();
    return journal;
  } catch (error) {
    if (lock !== undefined) closeSync(lock);
    throw error instanceof BrokerError ? error : fileError(`cannot open the outbox ${root}`, error);
  }
}

/** An append-only log of additions and removals, rewritten when most of it is dead. */
class DiskJournal implements Journal {
  readonly #path: string;
  readonly #lock: number;
  readonly #report: ErrorListener;
  readonly #writes = new Serial();
  readonly #live = new Map<number, Stored>();
  #liveBytes = 0;
  #deadBytes = 0;
  #file: FileHandle | undefined;
  #fileBytes = 0;
  /** After a failed write nobody knows what the file's end holds, so the next one replaces the file. */
  #suspect = false;
  #gathering: Commit | undefined;

  constructor(path: string, lock: number, report: ErrorListener) {
    this.#path = path;
    this.#lock = lock;
    this.#report = report;
  }

  async recover(): Promise<void> {
    const file = await readFile(this.#path).catch((error: NodeJS.ErrnoException) => {
      if (error.code !== "ENOENT") throw error;
      return FILE_HEAD;
    });
    const { stored, damagedBytes } = readJournal(file, this.#path);
    for (const entry of stored) this.#keep(entry);
    await this.#rewrite([]);
    if (damagedBytes > 0) {
      const message = `${damagedBytes} bytes of the outbox ${this.#path} were damaged; any messages in them are lost`;
      this.#report(new BrokerError("resource.fileIO", message));
    }
  }

  list(): Stored[] {
    return [...this.#live.values()];
  }

  add(stored: Stored): Promise<void> {
    const commit = this.#nextCommit();
    commit.added.push(stored);
    return commit.done.promise;
  }

  remove(id: number): void {
    const stored = this.#live.get(id);
    if (stored === undefined) return;
    this.#live.delete(id);
    const bytes = approximateSize(stored.message);
    this.#liveBytes -= bytes;
    this.#deadBytes += bytes;
    this.#nextCommit().removed.push(id);
  }

  close(): Promise<void> {
    return this.#writes.run(async () => {
      await this.#file?.close().catch((error) => this.#report(fileError(`cannot close ${this.#path}`, error)));
      closeSync(this.#lock);
    });
  }

  #nextCommit(): Commit {
    if (this.#gathering === undefined) {
      const commit: Commit = { added: [], removed: [], done: deferred() };
      this.#gathering = commit;
      void this.#writes.run(() => this.#commit(commit));
    }
    return this.#gathering;
  }

  async #commit({ added, removed, done }: Commit): Promise<void> {
    this.#gathering = undefined;
    try {
      if (this.#suspect || this.#deadBytes > this.#liveBytes + SLACK_BYTES) await this.#rewrite(added);
      else await this.#append([...removed.map(removalRecord), ...added.map(additionRecord)]);
      for (const stored of added) this.#keep(stored);
      done.resolve();
    } catch (error) {
      this.#suspect = true;
      // Callers are about to hear that these messages will not be sent, so the next process should not find them.
      await this.#file?.truncate(this.#fileBytes).catch(() => {});
      if (added.length > 0) done.reject(fileError(`cannot write to the outbox ${this.#path}`, error));
    }
  }

  #keep(stored: Stored): void {
    this.#live.set(stored.id, stored);
    this.#liveBytes += approximateSize(stored.message);
  }

  async #append(records: Buffer[]): Promise<void> {
    const frame = frameAt(this.#fileBytes, records);
    await this.#file?.appendFile(frame);
    await this.#file?.datasync();
    this.#fileBytes += frame.length;
  }

  async #rewrite(added: readonly Stored[]): Promise<void> {
    const draftPath = `${this.#path}.new`;
    await rm(draftPath, { force: true });
    const draft = await open(draftPath, "ax", 0o600);
    let bytes = 0;
    this.#deadBytes = 0;
    try {
      for (const part of partsOf([...this.#live.values(), ...added])) {
        await draft.appendFile(part);
        bytes += part.length;
      }
      await draft.sync();
      await rename(draftPath, this.#path);
    } catch (error) {
      await draft.close();
      await rm(draftPath, { force: true });
      throw error;
    }
    const replaced = this.#file;
    this.#file = draft;
    this.#fileBytes = bytes;
    await replaced?.close();
    await syncDirectory(dirname(this.#path));
    this.#suspect = false;
  }
}

/** A whole log that holds just these messages. */
function* partsOf(messages: readonly Stored[]): Generator<Buffer> {
  yield FILE_HEAD;
  let offset = FILE_HEAD.length;
  let records: Buffer[] = [];
  let bytes = 0;
  for (const [index, stored] of messages.entries()) {
    const record = additionRecord(stored);
    records.push(record);
    bytes += record.length;
    if (bytes < FRAME_BYTES && index < messages.length - 1) continue;
    const frame = frameAt(offset, records);
    yield frame;
    offset += frame.length;
    records = [];
    bytes = 0;
  }
}

async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, "r");
  await directory.sync().finally(() => directory.close());
}

function fileError(what: string, cause: unknown): BrokerError {
  return new BrokerError("resource.fileIO", `${what}: ${messageOf(cause)}`, { cause });
}
