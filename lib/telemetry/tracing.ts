import type { Attributes } from "@opentelemetry/api";
import type { Failure, Message } from "../generated/blastermq/v1/message.js";
import { COMMAND_PREFIX } from "../messages/system-topics.ts";
import type { ServiceName } from "../service/service-names.ts";
import {
  claimsSampled,
  formatTraceparent,
  parseTraceparent,
  TRACEPARENT,
  type TraceContext,
  traceparentOf,
  withTextProperty,
} from "./trace-context.ts";

export interface Span {
  readonly context: TraceContext;
  set(attributes: Attributes): void;
  end(failure?: Failure): void;
}

export interface SpanOptions {
  readonly service: ServiceName;
  readonly kind: "SERVER" | "INTERNAL" | "PRODUCER";
  /** Without one, the span begins a trace. */
  readonly parent: TraceContext | undefined;
  readonly attributes: Attributes;
  /** Milliseconds since 1970, if it began earlier. */
  readonly startMs?: number;
}

/** Parents are passed by hand. An implicit context would need async hooks, which slow every promise of the process. */
export interface Tracer {
  /** The sampler is asked once, where work enters the broker. Later steps follow the flag in the context. */
  samples(parent: TraceContext | undefined): boolean;
  /** Whether it may record a trace that its sender does not. */
  readonly overrulesParents: boolean;
  start(name: string, options: SpanOptions): Span;
}

/** Undefined while the process exports no traces, which is all that the data path then looks at. */
export let tracer: Tracer | undefined;

export function useTracer(next: Tracer | undefined): void {
  tracer = next;
}

/** A span for work that enters the broker here, if the sampler wants it. */
export function startIfSampled(name: string, options: SpanOptions): Span | undefined {
  return tracer?.samples(options.parent) ? tracer.start(name, options) : undefined;
}

/** The message's trace context, if this process is to record spans under it. */
export function recordedContextOf(message: Message): TraceContext | undefined {
  const traceparent = tracer && traceparentOf(message);
  return traceparent !== undefined && claimsSampled(traceparent) ? parseTraceparent(traceparent) : undefined;
}

/** A copy of the message, whose later spans are children of this context's. */
export function under(context: TraceContext, message: Message): Message {
  return withTextProperty(message, TRACEPARENT, formatTraceparent(context));
}

/** What a command sets may be a secret. */
export function withoutValue(command: string): string {
  return command.replace(/=.*/s, "");
}

/** A command's failure may quote its value. */
export function withoutDetail({ code }: Failure): Failure {
  return { code, message: "the command has failed" };
}

export function attributesOf({ topic, id, content }: Message): Attributes {
  return {
    "messaging.system": "blastermq",
    "messaging.destination.name": topic.startsWith(COMMAND_PREFIX) ? withoutValue(topic) : topic,
    "messaging.message.id": id || undefined,
    "messaging.message.body.size": content.length,
  };
}
