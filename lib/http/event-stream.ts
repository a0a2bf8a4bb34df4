import type { OutgoingHttpHeaders } from "node:http";
import type { HttpReply } from "./replies.ts";

export interface ServerSentEvent {
  readonly event?: string;
  readonly id?: string;
  readonly data: string;
}

const HEADERS = {
  "Content-Type": "text/event-stream; charset=utf-8",
  "Cache-Control": "no-store, no-transform",
  // Or nginx would collect the events before it passes them on.
  "X-Accel-Buffering": "no",
};

/** A reply of server-sent events. `events` must end when the request's `gone` fires. */
export function eventStream(events: AsyncIterable<ServerSentEvent>, headers: OutgoingHttpHeaders = {}): HttpReply {
  return { status: 200, headers: { ...HEADERS, ...headers }, body: framed(events), heartbeat: ":\n\n" };
}

async function* framed(events: AsyncIterable<ServerSentEvent>): AsyncIterable<string> {
  for await (const { event, id, data } of events) {
    const lines = data.split(/\r\n?|\n/).map((line) => `data: ${line}\n`);
    yield `${field("event", event)}${field("id", id)}${lines.join("")}\n`;
  }
}

function field(name: string, value: string | undefined): string {
  return value === undefined ? "" : `${name}: ${value.replace(/[\r\n]/g, " ")}\n`;
}
