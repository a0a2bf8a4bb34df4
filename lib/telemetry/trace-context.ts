import type { Message } from "../generated/blastermq/v1/message.js";

/** A message carries its W3C trace context in string properties, which every protocol has and storage keeps. */
export const TRACEPARENT = "traceparent";
export const TRACESTATE = "tracestate";

export interface TraceContext {
  readonly traceId: string;
  readonly spanId: string;
  readonly flags: number;
}

const SAMPLED = 1;
const LAST_DIGIT_OF_FLAGS = 54;

/** A version after 00 may add fields. */
const FORMAT = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-.*)?$/;

export function parseTraceparent(text: string): TraceContext | undefined {
  const [, version, traceId, spanId, flags, more] = FORMAT.exec(text) ?? [];
  if (traceId === undefined || spanId === undefined || (version === "00" && more !== undefined)) return undefined;
  return { traceId, spanId, flags: Number.parseInt(flags as string, 16) };
}

export function formatTraceparent({ traceId, spanId, flags }: TraceContext): string {
  return `00-${traceId}-${spanId}-${flags.toString(16).padStart(2, "0")}`;
}

/** Looks at one character, so it says nothing about whether the rest is valid. */
export function claimsSampled(traceparent: string): boolean {
  return (Number.parseInt(traceparent.charAt(LAST_DIGIT_OF_FLAGS), 16) & SAMPLED) !== 0;
}

export function isSampled({ flags }: TraceContext): boolean {
  return (flags & SAMPLED) !== 0;
}

export function withSampled(context: TraceContext, sampled: boolean): TraceContext {
  return { ...context, flags: sampled ? context.flags | SAMPLED : context.flags & ~SAMPLED };
}

/** Unchecked. Empty if the property is not a string. */
export function traceparentOf({ properties }: Message): string | undefined {
  const property = properties.size === 0 ? undefined : properties.get(TRACEPARENT);
  if (property === undefined) return undefined;
  return property.value?.$case === "stringValue" ? property.value.value : "";
}

/** A copy, because messages share their properties. */
export function withTextProperty(message: Message, name: string, value: string): Message {
  return { ...message, properties: new Map(message.properties).set(name, { value: { $case: "stringValue", value } }) };
}

/** The fields by which a log line is found from its trace. */
export function logFieldsOf(context: TraceContext | undefined): { trace_id?: string; span_id?: string } {
  return context === undefined ? {} : { trace_id: context.traceId, span_id: context.spanId };
}
