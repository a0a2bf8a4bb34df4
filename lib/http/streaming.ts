import { once } from "node:events";
import type { ServerResponse } from "node:http";

/** Well within the minute after which proxies give up a silent connection. */
const HEARTBEAT_MS = 15_000;

/** It is asked for its next chunk only when the client has room for it. */
export type StreamedBody = AsyncIterable<string | Uint8Array>;

interface Pace {
  readonly heartbeat: string | undefined;
  /** A client that takes nothing for so long is cut off. */
  readonly stallMs: number;
}

/** Writes and ends a reply whose head has been sent. It is ended as soon as `stop` fires. */
export async function writeStream(
  body: StreamedBody,
  response: ServerResponse,
  { heartbeat, stallMs }: Pace,
  stop: AbortSignal,
): Promise<void> {
  if (stop.aborted) return void response.end();
  const beat = setInterval(() => heartbeat && !response.writableNeedDrain && response.write(heartbeat), HEARTBEAT_MS);
  const end = (): void => {
    clearInterval(beat);
    response.end();
  };
  stop.addEventListener("abort", end);
  try {
    for await (const chunk of body) {
      if (stop.aborted) return;
      beat.refresh();
      if (!response.write(chunk)) await drained(response, stallMs, stop);
      if (stop.aborted) return;
    }
    response.end();
  } finally {
    clearInterval(beat);
    stop.removeEventListener("abort", end);
  }
}

async function drained(response: ServerResponse, stallMs: number, signal: AbortSignal): Promise<void> {
  // The socket's timeout, unlike a timer, waits for as long as a large chunk is making progress.
  const cutOff = (): void => void response.destroy();
  response.setTimeout(stallMs, cutOff);
  await once(response, "drain", { signal }).catch(() => {});
  response.setTimeout(0).off("timeout", cutOff);
}
