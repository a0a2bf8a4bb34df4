import { required } from "../../lib/errors/broker-error.ts";
import { SessionRecord, type SessionRef } from "../../lib/generated/blastermq/internal/v1/session.js";
import { encode } from "../../lib/rpc/port.ts";
import { completed, ENDLESS_GRACE, type Options, PLAIN_OPTIONS } from "./options.ts";

/** It holds the secret, so it must never be logged. */
export interface Session extends Readonly<SessionRecord> {
  readonly options: Options;
}

export function refOf({ name, incarnation }: SessionRef): SessionRef {
  return { name, incarnation };
}

/** Whether a gateway must call the client, which does not come for its updates. */
export function isDialled({ callback }: Session): boolean {
  return callback !== undefined && callback.url !== "";
}

/** A client without a callback has no link, so the loss of an earlier client's must not end its session. */
export function graceOf({ callback, options }: Session): number {
  return callback?.none ? ENDLESS_GRACE : options.linkGraceMs;
}

export function encodeSession(session: Session): Buffer {
  return encode(SessionRecord, session);
}

export function decodeSession(bytes: Uint8Array): Session {
  const record = SessionRecord.decode(bytes);
  return { ...record, options: completed(required(record.options, "options"), PLAIN_OPTIONS) };
}
