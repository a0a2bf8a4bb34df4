import { ScalarType } from "@bufbuild/protobuf";
import { mustBe, wholeNumber } from "../../../../lib/client/core/checks.ts";

const HALF_OF_A_PAIR = /\p{Cs}/u;

/** A 64-bit number is a JSON number too, as far as every parser reads it exactly. */
export const RANGES: Partial<Record<ScalarType, readonly [min: number, max: number]>> = {
  [ScalarType.UINT32]: [0, 2 ** 32 - 1],
  [ScalarType.SINT32]: [-(2 ** 31), 2 ** 31 - 1],
  [ScalarType.UINT64]: [0, Number.MAX_SAFE_INTEGER],
  [ScalarType.SINT64]: [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER],
};

export function readScalar(type: ScalarType, json: unknown, path: string): unknown {
  const range = RANGES[type];
  if (range !== undefined) return wholeNumber(path, json, ...range) + 0;
  if (type === ScalarType.STRING) return readText(json, path);
  if (type === ScalarType.BYTES) return readBase64(json, path);
  if (type === ScalarType.BOOL ? typeof json === "boolean" : Number.isFinite(json)) return json;
  throw mustBe(path, type === ScalarType.BOOL ? "true or false" : "a number", json);
}

export function zeroOf(type: ScalarType): unknown {
  if (type === ScalarType.STRING) return "";
  if (type === ScalarType.BYTES) return new Uint8Array();
  return type === ScalarType.BOOL ? false : 0;
}

export function readText(json: unknown, path: string): string {
  if (typeof json !== "string") throw mustBe(path, "a string", json);
  if (HALF_OF_A_PAIR.test(json)) throw mustBe(path, "well-formed Unicode", json);
  return json;
}

/** Node's own decoder skips whatever it does not understand. */
export function readBase64(json: unknown, path: string): Buffer {
  const bytes = Buffer.from(typeof json === "string" ? json : "", "base64");
  if (bytes.toString("base64") !== json) throw mustBe(path, "base64 with padding", json);
  return bytes;
}
