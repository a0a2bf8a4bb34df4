import type { QueueOptions, SessionOptions } from "../../lib/generated/blastermq/v1/session.js";
import { limitOf } from "../../lib/security/limits.ts";
import type { SessionSettings } from "./settings.ts";

/** Asking for more is no error, as xmlBlaster's clients ask for vast queues as a matter of course. */
export function withinCeilings(asked: SessionOptions, settings: SessionSettings): SessionOptions {
  const lowered = (value: number | undefined, name: "queueCeilingEntries" | "queueCeilingBytes"): number | undefined =>
    value && Math.min(value, limitOf(settings, name));
  const within = (queue: QueueOptions | undefined): QueueOptions | undefined =>
    queue && {
      ...queue,
      maxEntries: lowered(queue.maxEntries, "queueCeilingEntries"),
      maxBytes: lowered(queue.maxBytes, "queueCeilingBytes"),
    };
  return { ...asked, queue: within(asked.queue), subjectQueue: within(asked.subjectQueue) };
}
