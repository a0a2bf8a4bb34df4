import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Unit } from "../../lib/xmlblaster/unit.ts";
import { CHECKOUT } from "./checkout.ts";

export interface RecordedUnit {
  qos: string;
  key?: string;
  content?: string;
  contentBase64?: string;
  exception?: Record<string, string>;
}

/** A frame, or the end of a connection. */
export interface Recorded {
  conn: number;
  dir: "c2s" | "s2c";
  event?: "close";
  type: "I" | "R" | "E";
  requestId: string;
  method: string;
  sessionId: string;
  units: RecordedUnit[];
  base64: string;
}

export interface Transcript {
  compression: "zlib" | "zlib:stream" | null;
  frames: Recorded[];
  /** The bytes as they were sent, if they were compressed. */
  wire?: { dir: "c2s" | "s2c"; base64: string }[];
}

export const SOCKET_TRANSCRIPTS = [
  "c-basic",
  "java-arrays-oneway",
  "java-basic",
  "java-content",
  "java-exceptions",
  "java-ping",
  "java-reconnect",
  "java-zlib",
  "java-zlib-stream",
];

export const FRAME_TYPES = { I: "request", R: "reply", E: "exception" } as const;

/** Traffic between xmlBlaster 2.2.1 and its own clients. */
export function readTranscript(name: string): Transcript {
  return JSON.parse(readFileSync(join(CHECKOUT, "test/conformance/cases/wire", `${name}.json`), "utf8"));
}

export function unitOf({ qos, key = "", content = "", contentBase64, exception }: RecordedUnit): Unit {
  const text = exception === undefined ? content : `${Object.values(exception).join("\0")}\0`;
  return { qos, key, content: contentBase64 === undefined ? Buffer.from(text) : Buffer.from(contentBase64, "base64") };
}
