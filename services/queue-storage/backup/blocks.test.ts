import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { BlockReader, inBlocks } from "./blocks.ts";
import { check, openBackup } from "./load.ts";

const MANIFEST = {
  takenAt: "2030-01-07T09:00:00.000Z",
  schemaVersion: 1,
  tables: [{ name: "xbentries", columns: ["dataid"] }],
  sequences: [],
};

const written = (...sections: (string | Buffer)[][]) =>
  buffer(inBlocks(Readable.from(sections.map((pieces) => pieces.map((piece) => Buffer.from(piece))))));
const backup = (changes = {}) => written([JSON.stringify({ ...MANIFEST, ...changes })], ["aaaa", "bbbb"]);
const checked = async (...chunks: Buffer[]) => check(await openBackup(Readable.from(chunks)));

describe("the form of a backup", () => {
  test("gives back each section, however the bytes are cut", async () => {
    const large = Buffer.alloc(2_500_000, "xyz");
    const bytes = await written(["a", "", "b"], [], [large]);
    const chunks = [...bytes.subarray(0, 300)].map((byte) => Buffer.of(byte));
    const reader = await BlockReader.open(Readable.from([...chunks, bytes.subarray(300)]));
    expect(`${await buffer(reader.section())}`).toBe("ab");
    expect(await buffer(reader.section())).toHaveLength(0);
    expect(large.equals(await buffer(reader.section()))).toBe(true);
    await reader.expectEnd();
  });

  test("is refused with any one byte changed, cut off anywhere, or with anything after it", async () => {
    const whole = await backup();
    await checked(whole);
    for (let at = 0; at < whole.length; at++) {
      const changed = Buffer.from(whole);
      changed[at] ^= 2;
      await expect(checked(changed)).rejects.toThrow(/damaged|not a backup|upgrade BlasterMQ/);
      await expect(checked(whole.subarray(0, at))).rejects.toThrow(/breaks off|not a backup|damaged/);
    }
    await expect(checked(whole, Buffer.from("\n"))).rejects.toThrow("goes on after its end");
  });

  test("is refused with a block left out, repeated or moved", async () => {
    const whole = await backup();
    const [head, a, b, end] = [[0, -116], [-116, -76], [-76, -36], [-36]].map((range) => whole.subarray(...range));
    await checked(head, a, b, end);
    for (const blocks of [[a], [a, a, b], [b, a]]) {
      await expect(checked(head, ...blocks, end)).rejects.toThrow("does not match its checksum");
    }
  });

  test.each([
    ["gzip", async () => gzipSync(await backup()), "unpack it first"],
    ["pg_dump", async () => Buffer.from("PGDMP\x01\x0e"), "pg_restore"],
    ["nothing", async () => Buffer.alloc(0), "it is empty"],
    ["PowerShell's >", async () => Buffer.from(`\ufeff${await backup()}`, "utf16le"), "saved as text"],
    ["CRLF", async () => Buffer.from(`${await backup()}`.replaceAll("\n", "\r\n")), "text mode"],
    ["a later format", async () => Buffer.from("BlasterMQ backup, format 002\n"), "format 2, but"],
    ["a later schema", () => backup({ schemaVersion: 999 }), "version 999 of the schema"],
    ["a stranger's table", () => backup({ tables: [{ name: "accounts", columns: [] }] }), "not the broker's"],
    ["half a manifest", () => backup({ tables: [{ name: "xbentries", columns: "a" }] }), "cannot be read"],
  ])("names the cause for %s", async (_, bytes, message) => {
    await expect(checked(await bytes())).rejects.toThrow(message);
  });
});
