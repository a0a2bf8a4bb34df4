import type { RouteRequest } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { PublishResult } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Log } from "../../../lib/service/service.ts";
import { timed } from "../../../lib/telemetry/timed.ts";
import { formatTraceparent } from "../../../lib/telemetry/trace-context.ts";
import { logTraced } from "../../../lib/telemetry/trace-log.ts";
import { attributesOf, recordedContextOf, type Span, tracer, under } from "../../../lib/telemetry/tracing.ts";
import { storyOf } from "../dead-letters/dead-letter.ts";

/** A traced message is stored with the context of its `route` span, from which its trace goes on after any restart. */
export function routeTraced(
  request: RouteRequest,
  route: (request: RouteRequest) => Promise<PublishResult[]>,
): Promise<PublishResult[]> {
  const active = tracer;
  if (active === undefined) return route(request);
  const spans = new Map<number, Span>();
  let position = -1;
  const trace = (message: Message): Message => {
    position++;
    const parent = recordedContextOf(message);
    if (parent === undefined) return message;
    const span = active.start("route", {
      service: "dispatch",
      kind: "INTERNAL",
      parent,
      attributes: attributesOf(message),
    });
    spans.set(position, span);
    return under(span.context, message);
  };
  const runs = request.runs.map((run) => ({ ...run, messages: run.messages.map(trace) }));
  return timed(
    () => route({ ...request, runs }),
    (_, failure, results) => {
      for (const [at, span] of spans) {
        const outcome = results?.[at]?.outcome;
        span.end(outcome?.$case === "failure" ? outcome.value : failure);
      }
    },
  );
}

/** Records the time that a traced entry has spent in its queue. Returns the parent of its delivery. */
export function traceWait({ id, blob, priority }: Entry, session: string, redelivered: boolean): string | undefined {
  if (tracer === undefined) return undefined;
  const message = fromBlob(blob);
  const parent = recordedContextOf(message);
  if (parent === undefined) return undefined;
  const attributes = {
    ...attributesOf(message),
    "messaging.client.id": session,
    "blastermq.priority": priority,
    "blastermq.redelivered": redelivered,
  };
  // An entry's id is the time at which it was queued, in microseconds.
  const startMs = Math.min(id / 1000, Date.now());
  const span = tracer.start("queue", { service: "dispatch", kind: "INTERNAL", parent, attributes, startMs });
  span.end();
  return formatTraceparent(span.context);
}

/** Tells in their traces, and in the log, what has become of traced messages. */
export function traceDeadLetters(letters: readonly Entry[], log: Log): void {
  if (tracer === undefined) return;
  for (const letter of letters) {
    const message = fromBlob(letter.blob);
    const parent = recordedContextOf(message);
    if (parent === undefined) continue;
    const { receiver, topic, reason } = storyOf(letter);
    const attributes = { ...attributesOf(message), "messaging.client.id": receiver };
    const span = tracer.start("dead letter", { service: "dispatch", kind: "INTERNAL", parent, attributes });
    span.end({ code: "dead-letter", message: reason });
    logTraced(log, span.context, { receiver, topic, reason }, "a traced message has become a dead letter");
  }
}
