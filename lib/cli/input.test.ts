import fc from "fast-check";
import { expect, test } from "vitest";
import { readAll, readLines } from "./input.ts";

async function* inChunks(bytes: Buffer, size: number) {
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

async function* endless() {
  for (;;) yield Buffer.alloc(100, "x");
}

async function linesOf(chunks: AsyncIterable<Buffer>, maxBytes = 1000) {
  const lines: Buffer[] = [];
  for await (const line of readLines(chunks, maxBytes)) lines.push(line);
  return lines;
}

const SAVED_AS = {
  plain: (text: string) => Buffer.from(text),
  marked: (text: string) => Buffer.from(`\ufeff${text}`),
  littleEndian: (text: string) => Buffer.from(`\ufeff${text}`, "utf16le"),
  bigEndian: (text: string) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
};

test("lines read the same however they were saved and however they arrive", async () => {
  const line = fc.string({ unit: fc.constantFrom("a", " ", "é", "＃", "🔥") });
  await fc.assert(
    fc.asyncProperty(
      fc.array(line),
      fc.constantFrom("\n", "\r\n"),
      fc.boolean(),
      fc.constantFrom(...Object.values(SAVED_AS)),
      fc.integer({ min: 1, max: 9 }),
      async (lines, newline, open, save, chunkSize) => {
        const text = lines.map((line) => line + newline).join("");
        const bytes = save(open && lines.at(-1) ? text.slice(0, -newline.length) : text);
        expect((await linesOf(inChunks(bytes, chunkSize))).map(String)).toEqual(lines);
      },
    ),
    { seed: 1, numRuns: 500 },
  );
});

test("bytes that are not text pass unchanged", async () => {
  expect(await linesOf(inChunks(Buffer.from([0xff, 0x0a, 0xe9, 0]), 1))).toEqual([
    Buffer.from([0xff]),
    Buffer.from([0xe9, 0]),
  ]);
});

test("the limit is exact, and ends the reading of an endless input", async () => {
  await expect(linesOf(inChunks(Buffer.from("abc\r\nabcd\n"), 1), 3)).rejects.toThrow("line 2 is larger");
  await expect(linesOf(endless())).rejects.toThrow("line 1 is larger than the limit of 1000 bytes");
  await expect(readAll(endless(), 1000)).rejects.toThrow("the content is larger than the limit of 1000 bytes");
  expect(String(await readAll(inChunks(Buffer.from("abc"), 1), 3))).toBe("abc");
});
