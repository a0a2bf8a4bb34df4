import { isUtf8 } from "node:buffer";
import { BrokerError } from "../errors/broker-error.ts";

const DECLARED_ENCODING = /^<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']/;

/** What UTF-8 looks like when it is read as Latin-1. Text that really is Latin-1 hardly ever has it. */
const GARBLED = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xf4][\x80-\xbf]{2}/;

/**
 * Reads a text file as people save it. A byte-order mark decides first, then an XML encoding declaration, then
 * `charset`; failing those, what is not UTF-8 is Latin-1. Line ends stay as they are. `what` names the file in errors.
 */
export function decodeFile(bytes: Uint8Array, what: string, charset?: string): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const stated = markedEncoding(buffer) ?? declaredEncoding(buffer) ?? charset?.toLowerCase();
  const encoding = stated ?? (isUtf8(buffer) ? "utf-8" : "iso-8859-1");
  if (stated === undefined && encoding !== "utf-8") assertUnmixed(buffer.toString("latin1"), what);
  // TextDecoder takes this name for windows-1252.
  if (encoding === "iso-8859-1") return buffer.toString("latin1");
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(buffer);
  } catch (error) {
    const fault = error instanceof RangeError ? "is in the unsupported encoding" : "is not valid";
    throw new BrokerError("user.illegalArgument", `${what} ${fault} ${encoding.toUpperCase()}; save it as UTF-8`);
  }
}

function assertUnmixed(latin1: string, what: string): void {
  const line = latin1.split("\n").findIndex((text) => GARBLED.test(text)) + 1;
  if (line === 0) return;
  const fault = `is not UTF-8 throughout, and line ${line} is not Latin-1`;
  throw new BrokerError("user.illegalArgument", `${what} ${fault}; save it all as UTF-8`);
}

/** These files begin with an ASCII character, so the wide encodings show even without a byte-order mark. */
function markedEncoding(bytes: Buffer): string | undefined {
  const [first, second, third, fourth] = bytes;
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) return "utf-32";
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  if ((first === 0xff && second === 0xfe) || second === 0) return "utf-16le";
  return undefined;
}

function declaredEncoding(bytes: Buffer): string | undefined {
  const name = DECLARED_ENCODING.exec(bytes.toString("latin1", 0, 200))?.[1]?.toLowerCase();
  // A declaration that can be read byte by byte is not in UTF-16: the file has been saved anew since it was written.
  return name?.startsWith("utf-16") ? undefined : name;
}
