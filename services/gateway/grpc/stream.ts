import type { ServerDuplexStream, ServerWritableStream } from "@grpc/grpc-js";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { toStatus } from "../../../lib/rpc/status.ts";

/** Requests and responses pass gRPC as bytes. */
export type DuplexCall = ServerDuplexStream<Buffer, Buffer>;

/** A call that lasts as long as its client likes. */
export interface LongCall {
  /** Never fails. */
  readonly finished: Promise<void>;
  /** Finishes what is under way, and sends the client elsewhere. */
  drain(): void;
}

export function shuttingDown(): BrokerError {
  return new BrokerError("resource.temporaryUnavailable", "this gateway is shutting down");
}

/** Ends a call with an error, behind what has been written. */
export function fail(call: DuplexCall | ServerWritableStream<Buffer, Buffer>, error: unknown): void {
  if (!call.writableEnded && !call.cancelled) call.emit("error", toStatus(error));
}

/** Node goes on reading 16 requests, whatever their size, into a stream that is paused. grpc-js has no option for that. */
export function limitReadAhead(call: DuplexCall): void {
  (call as unknown as { _readableState: { highWaterMark: number } })._readableState.highWaterMark = 1;
}
