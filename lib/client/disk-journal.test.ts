import { mkdir, readFile, rmdir, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../test/support/temporary-folder.ts";
import { toWire } from "./core/publication.ts";
import { openDiskJournal } from "./disk-journal.ts";
import { readJournal } from "./journal-format.ts";

const unexpected = (error: Error): void => expect.unreachable(error.message);
const stored = (id: number, content: string | Uint8Array = `message ${id}`) => ({
  id,
  message: toWire({ topic: "t", content, publishId: `p.${id}`, properties: { n: id } }),
});

async function idsIn(directory: string, report = unexpected) {
  const journal = await openDiskJournal(directory, report);
  await journal.close();
  return journal.list().map(({ id }) => id);
}

/** Writes a frame for each of three messages, and gives the file's length after each. */
async function threeFrames(directory: string) {
  const path = join(directory, "outbox.log");
  const journal = await openDiskJournal(directory, unexpected);
  const ends = [(await stat(path)).size];
  for (const id of [1, 2, 3]) {
    await journal.add(stored(id));
    ends.push((await stat(path)).size);
  }
  await journal.close();
  return { path, ends, file: await readFile(path) };
}

test("the next user finds what was added and not removed", async () => {
  await using folder = await temporaryFolder();
  const directory = join(folder.path, "not", "there");
  const journal = await openDiskJournal(directory, unexpected);
  await Promise.all([1, 2, 3].map((id) => journal.add(stored(id))));
  journal.remove(2);
  await journal.close();

  const next = await openDiskJournal(directory, unexpected);
  await next.close();
  expect(next.list()).toEqual([stored(1), stored(3)]);
});

test("a log cut at any byte gives the messages that were whole", async () => {
  await using folder = await temporaryFolder();
  const { path, ends, file } = await threeFrames(folder.path);

  for (let length = ends[0]; length <= file.length; length++) {
    const whole = [1, 2, 3].filter((id) => ends[id] <= length);
    expect(readJournal(file.subarray(0, length), path)).toMatchObject({
      stored: whole.map((id) => ({ id })),
      damagedBytes: 0,
    });
  }
});

test("what is written after a torn end is kept", async () => {
  await using folder = await temporaryFolder();
  const { path, file } = await threeFrames(folder.path);
  await writeFile(path, Buffer.concat([file.subarray(0, -3), Buffer.alloc(100)]));

  const journal = await openDiskJournal(folder.path, unexpected);
  await journal.add(stored(4));
  await journal.close();
  expect(await idsIn(folder.path)).toEqual([1, 2, 4]);
});

test("damage to any byte of a frame costs that frame alone, and is reported", async () => {
  await using folder = await temporaryFolder();
  const { path, ends, file } = await threeFrames(folder.path);
  const damagedAt = (offset: number) => Buffer.from(file).fill(~file[offset], offset, offset + 1);

  for (let offset = ends[1]; offset < ends[2]; offset++) {
    expect(readJournal(damagedAt(offset), path)).toMatchObject({
      stored: [{ id: 1 }, { id: 3 }],
      damagedBytes: ends[2] - ends[1],
    });
  }
  await writeFile(path, damagedAt(ends[1]));
  const errors = [];
  expect(await idsIn(folder.path, (error) => errors.push(error))).toEqual([1, 3]);
  expect(errors).toMatchObject([{ code: "resource.fileIO", message: expect.stringContaining("damaged") }]);
});

test("a torn message that holds another log adds no messages", async () => {
  await using other = await temporaryFolder();
  await using folder = await temporaryFolder();
  const journal = await openDiskJournal(folder.path, unexpected);
  await journal.add(stored(9, (await threeFrames(other.path)).file));
  await journal.close();

  const file = await readFile(join(folder.path, "outbox.log"));
  expect(readJournal(file.subarray(0, -1), "").stored).toEqual([]);
});

test("the log stays small while much passes through it, and keeps what stays", async () => {
  await using folder = await temporaryFolder();
  const journal = await openDiskJournal(folder.path, unexpected);
  await journal.add(stored(1));
  let largest = 0;
  for (let id = 2; id <= 40; id++) {
    if (id > 2) journal.remove(id - 1);
    await journal.add(stored(id, new Uint8Array(256 * 1024)));
    largest = Math.max(largest, (await stat(join(folder.path, "outbox.log"))).size);
  }
  await journal.close();

  expect(largest).toBeLessThan(2 * 1024 * 1024);
  expect(await idsIn(folder.path)).toEqual([1, 40]);
});

test("a write that fails is refused, and the next one works", async () => {
  await using folder = await temporaryFolder();
  const journal = await openDiskJournal(folder.path, unexpected);
  await Promise.all([journal.add(stored(1)), journal.add(stored(2, new Uint8Array(2 * 1024 * 1024)))]);
  const obstacle = join(folder.path, "outbox.log.new");
  await mkdir(obstacle);

  journal.remove(2);
  await expect(journal.add(stored(3))).rejects.toMatchObject({ code: "resource.fileIO" });
  await rmdir(obstacle);
  await journal.add(stored(4));
  await journal.close();
  expect(await idsIn(folder.path)).toEqual([1, 4]);
});

test("a second user is refused until the first has closed", async () => {
  await using folder = await temporaryFolder();
  const first = await openDiskJournal(folder.path, unexpected);

  await expect(idsIn(folder.path)).rejects.toThrow("another client is using the outbox");
  await first.close();
  expect(await idsIn(folder.path)).toEqual([]);
});

test.each([
  ["somebody else's file", "a diary, not an outbox", "is not an outbox"],
  ["a newer format", "BMQOUTBX\0\0\0\x02", "has format 2"],
])("%s is refused and left alone", async (_what, content, text) => {
  await using folder = await temporaryFolder();
  const path = join(folder.path, "outbox.log");
  await writeFile(path, content);

  await expect(idsIn(folder.path)).rejects.toThrow(text);
  expect(await readFile(path, "utf8")).toBe(content);
});
