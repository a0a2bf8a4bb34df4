import { createPublicKey } from "node:crypto";
import type { JSONWebKeySet, JWK } from "jose";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { decodeFile } from "../text/decode-file.ts";

const SIGNING_TYPES: readonly unknown[] = ["RSA", "EC", "OKP"];

/** Reads a JSON Web Key Set, or one key. `what` names it in errors, which never repeat a key. */
export function parseKeySet(bytes: Uint8Array, what: string): JSONWebKeySet {
  const broken = (fault: string): BrokerError => new BrokerError("resource.configuration", `${what} ${fault}`);
  const text = decodeFile(bytes, what);
  if (text.includes("-----BEGIN ")) throw broken('is in PEM; give the keys as JSON, {"keys": [...]}');
  let document: { keys?: unknown; kty?: unknown; jwks_uri?: unknown } | null;
  try {
    document = JSON.parse(text);
  } catch (error) {
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    throw broken(`is not JSON${position ? `, at line ${text.slice(0, Number(position)).split("\n").length}` : ""}`);
  }
  if (typeof document?.jwks_uri === "string")
    throw broken(`describes an issuer, whose keys are at ${document.jwks_uri}`);
  const listed = document?.kty === undefined ? document?.keys : [document];
  if (!Array.isArray(listed)) throw broken('has no list "keys"');
  if (listed.some((key) => key?.d !== undefined || key?.k !== undefined)) {
    throw broken("holds a private or a shared key; give only public ones");
  }
  // A set may also hold keys for encryption, and of types that are yet to be invented.
  const keys: JWK[] = listed.filter((key) => SIGNING_TYPES.includes(key?.kty) && (key.use ?? "sig") === "sig");
  for (const key of keys) {
    try {
      createPublicKey({ key: { ...key }, format: "jwk" });
    } catch {
      throw broken(`has a damaged key, number ${listed.indexOf(key) + 1}`);
    }
  }
  if (keys.length === 0 && listed.length > 0) throw broken("has no RSA, EC or OKP key for signatures");
  return { keys };
}
