import { type Tracer as ApiTracer, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import type { Resource } from "@opentelemetry/resources";
import {
  AlwaysOnSampler,
  BasicTracerProvider,
  BatchSpanProcessor,
  SamplingDecision,
  type SpanExporter,
  TraceIdRatioBasedSampler,
} from "@opentelemetry/sdk-trace-base";
import type { Sampling } from "./environment.ts";
import { SCOPE } from "./identity.ts";
import { isSampled, type TraceContext, withSampled } from "./trace-context.ts";
import type { Span, SpanOptions, Tracer } from "./tracing.ts";

/** Sampling comes before the SDK, which would draw ids and make a span even for a message that it then drops. */
export class SdkTracer implements Tracer {
  readonly overrulesParents: boolean;
  readonly #ratio: number;
  readonly #byTraceId: TraceIdRatioBasedSampler;
  readonly #provider: BasicTracerProvider;
  readonly #tracer: ApiTracer;

  constructor(resource: Resource, exporter: SpanExporter, { ratio, followsParent }: Sampling) {
    this.overrulesParents = !followsParent;
    this.#ratio = ratio;
    this.#byTraceId = new TraceIdRatioBasedSampler(ratio);
    const spanProcessors = [new BatchSpanProcessor(exporter)];
    this.#provider = new BasicTracerProvider({ resource, sampler: new AlwaysOnSampler(), spanProcessors });
    this.#tracer = this.#provider.getTracer(SCOPE.name, SCOPE.version);
  }

  samples(parent: TraceContext | undefined): boolean {
    if (parent === undefined) return Math.random() < this.#ratio;
    if (!this.overrulesParents) return isSampled(parent);
    if (this.#ratio === 1) return true;
    return this.#byTraceId.shouldSample(ROOT_CONTEXT, parent.traceId).decision === SamplingDecision.RECORD_AND_SAMPLED;
  }

  start(name: string, { service, kind, parent, attributes, startMs }: SpanOptions): Span {
    const span = this.#tracer.startSpan(
      name,
      { kind: SpanKind[kind], attributes: { "blastermq.component": service, ...attributes }, startTime: startMs },
      parent === undefined ? ROOT_CONTEXT : trace.setSpanContext(ROOT_CONTEXT, { ...parent, traceFlags: parent.flags }),
    );
    const { traceId, spanId } = span.spanContext();
    return {
      context: withSampled({ traceId, spanId, flags: parent?.flags ?? 0 }, true),
      set: (more) => void span.setAttributes(more),
      end(failure) {
        if (failure !== undefined) {
          span.setAttribute("error.type", failure.code);
          span.setStatus({ code: SpanStatusCode.ERROR, message: failure.message });
        }
        span.end();
      },
    };
  }

  /** Sends the spans that have ended. */
  stop(): Promise<void> {
    return this.#provider.shutdown();
  }
}
