import { eventStream, type ServerSentEvent } from "../../../../lib/http/event-stream.ts";
import type { HttpReply } from "../../../../lib/http/replies.ts";
import type { PushedLink } from "./pushed-link.ts";

/** The reply waits until the link is up, so that a refusal has a status of its own. */
export async function serverSentEvents(link: PushedLink, gone: AbortSignal): Promise<HttpReply> {
  const hungUp = (): void => link.leave(undefined, true);
  if (gone.aborted) hungUp();
  gone.addEventListener("abort", hungUp);
  await link.up();
  return eventStream(eventsOf(link));
}

/** They have no ids: it is the queue that knows what a client still lacks. */
async function* eventsOf(link: PushedLink): AsyncIterable<ServerSentEvent> {
  for await (const { event, data } of link.events()) yield { event, data: JSON.stringify(data) };
}
