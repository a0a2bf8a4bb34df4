import { isUtf8 } from "node:buffer";
import { BrokerError, tooLarge } from "../../../lib/errors/broker-error.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";

/** A frame begins with its whole length, in decimal and padded on the left. */
export const LENGTH_BYTES = 10;
/** From the frame's first byte to its first unit. */
export const MAX_HEAD_BYTES = 4096;
export const MAX_UNITS = 100_000;

const FLAG_BYTES = 6;
const VERSION = "1";
const NO_CONTENT = new Uint8Array();

const LETTERS = { request: "I", reply: "R", exception: "E" } as const;

export type FrameType = keyof typeof LETTERS;

const TYPES = new Map(Object.entries(LETTERS).map(([type, letter]) => [letter as string, type as FrameType]));

export interface Head {
  readonly type: FrameType;
  /** One character for each byte, so that a reply repeats it exactly, whatever the client's character set. */
  readonly requestId: string;
  readonly method: string;
  readonly sessionId: string;
}

export interface Frame extends Head {
  readonly units: readonly Unit[];
}

/** Bytes that are not SOCKET. Nothing after them can be understood. */
export function malformed(what: string): BrokerError {
  return new BrokerError("user.illegalArgument", what);
}

export function qosUnit(qos: string): Unit {
  return { qos, key: "", content: NO_CONTENT };
}

export function encodeFrame({ type, requestId, method, sessionId, units }: Frame): Buffer {
  const opening = `\0\0${LETTERS[type]}\0\0${VERSION}${requestId}\0`;
  const names = `${method}\0${sessionId}\0\0`;
  const parts = units.flatMap(({ qos, key, content }) => [`${qos}\0${key}\0${content.length}\0`, content]);
  let length = LENGTH_BYTES + opening.length + Buffer.byteLength(names);
  for (const part of parts) length += Buffer.byteLength(part);

  const bytes = Buffer.allocUnsafe(length);
  let at = bytes.write(String(length).padStart(LENGTH_BYTES) + opening, "latin1");
  at += bytes.write(names, at);
  for (const part of parts) {
    if (typeof part === "string") {
      at += bytes.write(part, at);
    } else {
      bytes.set(part, at);
      at += part.length;
    }
  }
  return bytes;
}

/** From a frame's first bytes. Undefined if they end before the head does. */
export function decodeHead(bytes: Buffer): { head: Head; end: number } | undefined {
  let end = LENGTH_BYTES + FLAG_BYTES;
  if (bytes.length < end) return undefined;
  const [checksum, compression, letter = "", , , version] = bytes.toString("latin1", LENGTH_BYTES, end);
  const type = TYPES.get(letter);
  if (type === undefined || version !== VERSION || checksum === "A" || compression === "Z") {
    throw malformed(`a frame has the unknown flags ${bytes.toString("hex", LENGTH_BYTES, end)}`);
  }

  const fields: string[] = [];
  // The fourth is an uncompressed length, which no client fills in reliably.
  for (const encoding of ["latin1", "utf8", "utf8", "latin1"] as const) {
    const zero = bytes.indexOf(0, end);
    if (zero === -1 && bytes.length < MAX_HEAD_BYTES) return undefined;
    if (zero === -1 || zero >= MAX_HEAD_BYTES) throw malformed(`a frame's head has over ${MAX_HEAD_BYTES} bytes`);
    fields.push(bytes.toString(encoding, end, zero));
    end = zero + 1;
  }
  const [requestId = "", method = "", sessionId = ""] = fields;
  return { head: { type, requestId, method, sessionId }, end };
}

/** The last unit may end after its qos or its key. Contents point into `body`. */
export function decodeUnits(body: Buffer, type: FrameType): Unit[] {
  const units: Unit[] = [];
  let at = 0;
  const text = (what: string): string => {
    const start = Math.min(at, body.length);
    const zero = body.indexOf(0, start);
    const end = zero === -1 ? body.length : zero;
    at = end + 1;
    const decoded = body.toString("utf8", start, end);
    // An answer counts even if its wording is garbled.
    if (type === "request" && decoded.includes("\ufffd") && !isUtf8(body.subarray(start, end))) {
      throw new BrokerError("user.illegalArgument", `the ${what} is not UTF-8; Java needs -Dfile.encoding=UTF-8`);
    }
    return decoded;
  };

  while (at < body.length) {
    if (units.length === MAX_UNITS) throw tooLarge("the frame", MAX_UNITS + 1, MAX_UNITS, "messages or more");
    const qos = text("qos");
    const key = text("key");
    const digits = text("content length").trim();
    const length = Number(digits);
    if (!/^\d*$/.test(digits) || length > Math.max(0, body.length - at)) {
      throw new BrokerError("user.illegalArgument", `message ${units.length + 1} of the frame has a wrong length`);
    }
    units.push({ qos, key, content: length === 0 ? NO_CONTENT : body.subarray(at, at + length) });
    at += length;
  }
  return units;
}
