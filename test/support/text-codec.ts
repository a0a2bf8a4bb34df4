import { BinaryReader, BinaryWriter } from "@bufbuild/protobuf/wire";
import type { Codec } from "../../lib/rpc/port.ts";

/** For tests of what carries messages, which should not depend on any contract. */
export const TEXT: Codec<{ text: string }> = {
  encode: ({ text }, writer = new BinaryWriter()) => writer.string(text),
  decode: (bytes) => ({ text: new BinaryReader(bytes).string() }),
};
