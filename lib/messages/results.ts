import type { PublishResult } from "../generated/blastermq/v1/broker.js";
import type { Failure } from "../generated/blastermq/v1/message.js";

export const DUPLICATE: PublishResult = { outcome: { $case: "receipt", value: { messageId: "", duplicate: true } } };

export function stored(messageId: string): PublishResult {
  return { outcome: { $case: "receipt", value: { messageId, duplicate: false } } };
}

export function failed({ code, message }: Failure): PublishResult {
  return { outcome: { $case: "failure", value: { code, message } } };
}
