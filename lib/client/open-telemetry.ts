import {
  type Attributes,
  context,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type TextMapGetter,
  type TextMapSetter,
  trace,
} from "@opentelemetry/api";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Message as WireMessage } from "../generated/blastermq/v1/message.js";
import type { UpdateHandler } from "./core/consumer.ts";
import type { Update } from "./core/delivery.ts";
import type { Receipt } from "./core/publication.ts";
import type { ClientTracing } from "./core/tracing.ts";

const INTO_PROPERTIES: TextMapSetter<WireMessage["properties"]> = {
  set: (properties, name, value) =>
    properties.has(name) || properties.set(name, { value: { $case: "stringValue", value } }),
};

const FROM_PROPERTIES: TextMapGetter<Update["properties"]> = {
  keys: Object.keys,
  get: (properties, name) => (typeof properties[name] === "string" ? properties[name] : undefined),
};

/** Uses the SDK and the propagator that the application has registered. */
export class OpenTelemetryTracing implements ClientTracing {
  readonly #tracer = trace.getTracer("blastermq");
  readonly #handlers = new WeakMap<UpdateHandler, UpdateHandler>();

  publishing(message: WireMessage, outcome: Promise<Receipt | undefined>): void {
    // The application has chosen its trace.
    if (message.properties.has("traceparent")) return;
    const span = this.#tracer.startSpan("send", { kind: SpanKind.PRODUCER, attributes: attributesOf("send", message) });
    message.properties = new Map(message.properties);
    propagation.inject(trace.setSpan(context.active(), span), message.properties, INTO_PROPERTIES);
    if (!span.isRecording()) return;
    outcome.then(
      (receipt) => span.setAttributes({ "messaging.message.id": receipt?.messageId || undefined }).end(),
      (error) => fail(span, error),
    );
  }

  handling(handler: UpdateHandler): UpdateHandler {
    const traced = this.#handlers.get(handler) ?? ((update: Update) => this.#process(handler, update));
    this.#handlers.set(handler, traced);
    return traced;
  }

  #process(handler: UpdateHandler, update: Update): Promise<void> {
    const parent = propagation.extract(ROOT_CONTEXT, update.properties, FROM_PROPERTIES);
    const attributes = { ...attributesOf("process", update), "messaging.message.id": update.id };
    return this.#tracer.startActiveSpan("process", { kind: SpanKind.CONSUMER, attributes }, parent, async (span) => {
      try {
        await handler(update);
        span.end();
      } catch (error) {
        fail(span, error);
        throw error;
      }
    });
  }
}

function attributesOf(operation: "send" | "process", { topic }: { topic: string }): Attributes {
  return {
    "messaging.system": "blastermq",
    "messaging.operation.name": operation,
    "messaging.operation.type": operation,
    "messaging.destination.name": topic,
  };
}

function fail(span: Span, error: unknown): void {
  const type = error instanceof BrokerError ? error.code : error instanceof Error ? error.name : "_OTHER";
  span
    .setAttribute("error.type", type)
    .setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) })
    .end();
}
