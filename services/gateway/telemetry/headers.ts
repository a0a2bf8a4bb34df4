import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { qosBytes } from "../../../lib/messages/weight.ts";
import {
  formatTraceparent,
  parseTraceparent,
  TRACEPARENT,
  TRACESTATE,
  withTextProperty,
} from "../../../lib/telemetry/trace-context.ts";
import { tracer } from "../../../lib/telemetry/tracing.ts";
import type { MessageLimits } from "../settings.ts";

/** The length that W3C asks everyone to pass on. */
const MAX_TRACESTATE_LENGTH = 512;
const TRACESTATE_FORMAT = new RegExp(`^[ -~]{1,${MAX_TRACESTATE_LENGTH}}$`);

/** Both properties, with their names. */
const CONTEXT = { properties: 2, bytes: 80 + MAX_TRACESTATE_LENGTH };

/** Tracing may never be the reason that a message is refused. */
export function hasRoomForContext(message: Message, { maxProperties, maxMetadataBytes }: MessageLimits): boolean {
  return (
    message.properties.size + CONTEXT.properties <= maxProperties &&
    qosBytes(message) + CONTEXT.bytes <= maxMetadataBytes
  );
}

/** A message without a trace context takes that of its request, which is where instrumented clients put theirs. */
export function withTraceHeaders(message: Message, header: (name: string) => unknown, limits: MessageLimits): Message {
  if (tracer === undefined || message.properties.has(TRACEPARENT)) return message;
  const [traceparent, tracestate] = [header(TRACEPARENT), header(TRACESTATE)];
  const context = typeof traceparent === "string" ? parseTraceparent(traceparent) : undefined;
  if (context === undefined || !hasRoomForContext(message, limits)) return message;
  const traced = withTextProperty(message, TRACEPARENT, formatTraceparent(context));
  const hasState = typeof tracestate === "string" && TRACESTATE_FORMAT.test(tracestate);
  return hasState && !message.properties.has(TRACESTATE) ? withTextProperty(traced, TRACESTATE, tracestate) : traced;
}
