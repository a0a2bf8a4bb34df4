import type { Message as WireMessage } from "../../generated/blastermq/v1/message.js";
import type { UpdateHandler } from "./consumer.ts";
import type { Receipt } from "./publication.ts";

/** Joins a client to its application's traces. */
export interface ClientTracing {
  /** Gives the message the present trace context, in a span that lasts until the outcome. */
  publishing(message: WireMessage, outcome: Promise<Receipt | undefined>): void;
  /** The handler, run in the trace of each update. One handler always gives the same result. */
  handling(handler: UpdateHandler): UpdateHandler;
}
