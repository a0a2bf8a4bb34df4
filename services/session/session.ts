import { required } from "../../lib/errors/broker-error.ts";
import { SessionRecord, type SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import { encode } from "../../lib/rpc/port.ts";

export const NO_TIMEOUT = 0;
export const ENDLESS_GRACE = -1;

/** SessionOptions with every field set. */
export interface Options {
  readonly durable: boolean;
  readonly timeoutMs: number;
  readonly linkGraceMs: number;
  readonly queue: { readonly maxEntries: number; readonly maxBytes: number };
}

/** It holds the secret, so it must never be logged. */
export interface Session extends Readonly<SessionRecord> {
  readonly options: Options;
}

export function refOf({ name, incarnation }: SessionRef): SessionRef {
  return { name, incarnation };
}

export function encodeSession(session: Session): Buffer {
  return encode(SessionRecord, session);
}

export function decodeSession(bytes: Uint8Array): Session {
  const { options, ...identity } = SessionRecord.decode(bytes);
  const { durable, timeoutMs, linkGraceMs, queue } = required(options, "options");
  return {
    ...identity,
    options: {
      durable,
      timeoutMs: required(timeoutMs, "timeout_ms"),
      linkGraceMs: required(linkGraceMs, "link_grace_ms"),
      queue: {
        maxEntries: required(queue?.maxEntries, "max_entries"),
        maxBytes: required(queue?.maxBytes, "max_bytes"),
      },
    },
  };
}
