import { once } from "node:events";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { deflateSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { anyCuts, anyDamage, cut } from "../../../test/support/any-bytes.ts";
import { readTranscript } from "../../../test/support/socket-transcripts.ts";
import { compressionOf, createCodec } from "./compression.ts";

const SEEDED = { seed: 7606, numRuns: 100 };

const pack = (compression, chunks: Buffer[]) => buffer(Readable.from(chunks).pipe(createCodec(compression).packer));
const unpack = (compression, chunks: Buffer[]) => buffer(Readable.from(chunks).pipe(createCodec(compression).unpacker));

function packedBlock(plain: Buffer, plainLength = plain.length): Buffer {
  const packed = deflateSync(plain);
  const header = Buffer.alloc(9, 1);
  header.writeUInt32BE(plainLength, 1);
  header.writeUInt32BE(packed.length, 5);
  return Buffer.concat([header, packed]);
}

const anyWrites = fc.array(
  fc
    .tuple(fc.uint8Array({ minLength: 1, maxLength: 200 }), fc.constantFrom(1, 200, 19_999, 20_000, 45_000))
    .map(([pattern, length]) => Buffer.alloc(length, pattern)),
  { minLength: 1, maxLength: 3 },
);

describe.each([
  ["zlib", "java-zlib"],
  ["zlib:stream", "java-zlib-stream"],
])("%s", (compression, transcript) => {
  test("the Java client's bytes are recognised, and unpack to its frames", async () => {
    const { wire, frames } = readTranscript(transcript);
    const sent = (entries) =>
      entries.filter(({ dir, base64 }) => dir === "c2s" && base64).map(({ base64 }) => Buffer.from(base64, "base64"));
    expect(compressionOf(sent(wire)[0][0])).toBe(compression);
    expect(compressionOf(sent(frames)[0][0])).toBe("none");
    expect((await unpack(compression, sent(wire))).toString()).toBe(Buffer.concat(sent(frames)).toString());
  });

  test("bytes come out as they went in, however they are cut", async () => {
    const property = fc.asyncProperty(anyWrites, anyCuts, async (writes, cuts) => {
      const unpacked = await unpack(compression, cut(await pack(compression, writes), cuts));
      expect(unpacked.equals(Buffer.concat(writes))).toBe(true);
    });
    await fc.assert(property, { ...SEEDED, numRuns: 40 });
  });

  test("damaged bytes give a result or a refusal", async () => {
    const property = fc.asyncProperty(anyWrites, anyDamage, anyCuts, async (writes, damage, cuts) => {
      const chunks = cut(damage(await pack(compression, writes)), cuts);
      const outcome = await unpack(compression, chunks).then(
        () => "result",
        (error) => error.code,
      );
      expect(outcome).toMatch(/^(result|user\..*|Z_\w+|ERR_BUFFER_TOO_LARGE)$/);
    });
    await fc.assert(property, SEEDED);
  });

  test("a bomb is inflated no further than it is read", async () => {
    const bomb = await pack(compression, [Buffer.alloc(8 * 1024 * 1024)]);
    const { unpacker } = createCodec(compression);
    unpacker.write(bomb);
    await once(unpacker, "readable");
    // Time enough for an unpacker that does not stop.
    await unpack(compression, [bomb]);
    expect(unpacker.readableLength).toBeLessThan(128 * 1024);
    unpacker.destroy();
  });
});

describe("blocks", () => {
  test("those that are sent stay below the 20,000 bytes that the Java client refuses", async () => {
    const noise = Buffer.from(
      fc.sample(fc.uint8Array({ minLength: 30_000, maxLength: 30_000 }), { seed: 1, numRuns: 1, unbiased: true })[0],
    );
    const bytes = await pack("zlib", [Buffer.alloc(20_000), noise]);
    const blocks = [];
    for (let at = 0; at < bytes.length; at += bytes[at] ? 9 + bytes.readUInt32BE(at + 5) : 5 + blocks.at(-1)[1]) {
      blocks.push([bytes[at] ? "packed" : "plain", bytes.readUInt32BE(at + 1)]);
    }
    expect(blocks.join(" ")).toBe("packed,19999 plain,1 plain,19999 plain,10001");
  });

  test("one of the 20,000 bytes that it writes is accepted", async () => {
    expect((await unpack("zlib", [packedBlock(Buffer.alloc(20_000))])).length).toBe(20_000);
  });

  test.each([
    [Buffer.from([0, 0x7f, 0, 0, 0]), /a block has 2130706432 bytes; the limit is 65536/],
    [packedBlock(Buffer.alloc(1e6), 100), /larger than 100 bytes/],
    [packedBlock(Buffer.alloc(10), 100), /holds 10 bytes, not 100/],
  ])("one that lies about its length (%#) is refused", async (bytes, message) => {
    await expect(unpack("zlib", [bytes])).rejects.toThrow(message);
  });
});
