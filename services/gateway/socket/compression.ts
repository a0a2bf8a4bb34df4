import type { Duplex } from "node:stream";
import { constants, createDeflate, createInflate } from "node:zlib";
import { BlockUnpacker, createBlockPacker, startsBlock } from "./zlib-blocks.ts";

export type Compression = "none" | "zlib" | "zlib:stream";

/** The stream has no end of its own: it just stops with the connection. */
const ENDLESS = { flush: constants.Z_SYNC_FLUSH, finishFlush: constants.Z_SYNC_FLUSH };

const DEFLATE_METHOD = 8;

/**
 * Tells from a client's first byte. A frame begins with a space or a digit up to 2, a block with 0 or 1, and a zlib
 * stream with a byte whose low half is 8.
 */
export function compressionOf(firstByte: number): Compression {
  if (startsBlock(firstByte)) return "zlib";
  return (firstByte & 0x0f) === DEFLATE_METHOD ? "zlib:stream" : "none";
}

/** The two directions of one connection. The unpacker inflates no further ahead than it is read. */
export function createCodec(compression: Exclude<Compression, "none">): { packer: Duplex; unpacker: Duplex } {
  return compression === "zlib"
    ? { packer: createBlockPacker(), unpacker: new BlockUnpacker() }
    : { packer: createDeflate(ENDLESS), unpacker: createInflate(ENDLESS) };
}
