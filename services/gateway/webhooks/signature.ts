// As in the Standard Webhooks specification, so that receivers can use its libraries.

import { createHmac, randomBytes } from "node:crypto";
import { illegal } from "../../../lib/errors/broker-error.ts";

const PREFIX = "whsec_";
const [MIN_KEY_BYTES, NEW_KEY_BYTES, MAX_KEY_BYTES] = [24, 32, 64];

/** The caller's, once checked, or else a new one. */
export function signingSecretOf(given: string): string {
  if (given === "") return PREFIX + randomBytes(NEW_KEY_BYTES).toString("base64");
  const key = keyOf(given);
  if (key.length >= MIN_KEY_BYTES && key.length <= MAX_KEY_BYTES && given === PREFIX + key.toString("base64"))
    return given;
  throw illegal(`the signing secret must be ${PREFIX} and ${MIN_KEY_BYTES} to ${MAX_KEY_BYTES} bytes in base64`);
}

export function signatureHeaders(secret: string, id: string, body: Buffer, nowMs: number): Record<string, string> {
  const timestamp = `${Math.floor(nowMs / 1000)}`;
  const signature = createHmac("sha256", keyOf(secret)).update(`${id}.${timestamp}.`).update(body).digest("base64");
  return { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": `v1,${signature}` };
}

function keyOf(secret: string): Buffer {
  return Buffer.from(secret.slice(PREFIX.length), "base64");
}
