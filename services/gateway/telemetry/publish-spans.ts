import type { PublishResult } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Failure, Message } from "../../../lib/generated/blastermq/v1/message.js";
import { COMMAND_PREFIX } from "../../../lib/messages/system-topics.ts";
import type { Log } from "../../../lib/service/service.ts";
import {
  claimsSampled,
  isSampled,
  parseTraceparent,
  type TraceContext,
  traceparentOf,
  withSampled,
} from "../../../lib/telemetry/trace-context.ts";
import { logTraced } from "../../../lib/telemetry/trace-log.ts";
import { attributesOf, type Span, type Tracer, under, withoutDetail } from "../../../lib/telemetry/tracing.ts";
import type { MessageLimits } from "../settings.ts";
import { hasRoomForContext } from "./headers.ts";

const NOT_TRIED: Failure = { code: "user.publish", message: "a message before it has failed" };

/** Samples one batch from a client. This is the only place where a message's trace is begun or dropped. */
export class PublishSpans {
  /** Those that are traced carry their span's context. */
  readonly messages: readonly Message[];
  readonly #tracer: Tracer;
  readonly #sender: string;
  readonly #started: { readonly position: number; readonly span: Span }[] = [];

  constructor(tracer: Tracer, messages: readonly Message[], sender: string, limits: MessageLimits) {
    this.#tracer = tracer;
    this.#sender = sender;
    this.messages = messages.map((message, position) => this.#sample(message, position, limits));
  }

  end(results: readonly PublishResult[], callFailure: Failure | undefined, log: Log): void {
    for (const { position, span } of this.#started) {
      const outcome = results[position]?.outcome;
      if (outcome?.$case === "receipt") {
        const { messageId, duplicate } = outcome.value;
        span.set(duplicate ? { "blastermq.duplicate": true } : { "messaging.message.id": messageId });
        span.end();
        continue;
      }
      const told = outcome?.value ?? callFailure ?? NOT_TRIED;
      const failure = this.messages[position]?.topic.startsWith(COMMAND_PREFIX) ? withoutDetail(told) : told;
      span.end(failure);
      const facts = { session: this.#sender, code: failure.code, reason: failure.message };
      logTraced(log, span.context, facts, "a traced message was not published");
    }
  }

  #sample(message: Message, position: number, limits: MessageLimits): Message {
    const traceparent = traceparentOf(message);
    if (traceparent === undefined) {
      const begins = this.#tracer.samples(undefined) && hasRoomForContext(message, limits);
      return begins ? this.#trace(message, position, undefined) : message;
    }
    if (!claimsSampled(traceparent) && !this.#tracer.overrulesParents) return message;
    const parent = parseTraceparent(traceparent);
    // The property is the client's, and may mean something else.
    if (parent === undefined) return message;
    if (this.#tracer.samples(parent)) return this.#trace(message, position, parent);
    return isSampled(parent) ? under(withSampled(parent, false), message) : message;
  }

  #trace(message: Message, position: number, parent: TraceContext | undefined): Message {
    const attributes = { ...attributesOf(message), "messaging.client.id": this.#sender };
    const span = this.#tracer.start("publish", { service: "gateway", kind: "SERVER", parent, attributes });
    this.#started.push({ position, span });
    return under(span.context, message);
  }
}
