import type { Numbering, PublishResult } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Failure, Message } from "../../../lib/generated/blastermq/v1/message.js";
import type { Log } from "../../../lib/service/service.ts";
import { GATEWAY_METRICS } from "../../../lib/telemetry/catalog.ts";
import { timed } from "../../../lib/telemetry/timed.ts";
import { tracer } from "../../../lib/telemetry/tracing.ts";
import type { Caller } from "../callers.ts";
import { Publishing } from "../publishing.ts";
import type { MessageLimits } from "../settings.ts";
import { PublishSpans } from "./publish-spans.ts";

type Reason = NonNullable<Parameters<typeof GATEWAY_METRICS.publishFailures.add>[1]>;

/** The first that fits. */
const REASONS: readonly [prefix: string, Reason][] = [
  ["user.security.", "denied"],
  ["user.ptp.denied", "denied"],
  ["user.", "invalid"],
  ["resource.overflow.", "overflow"],
  ["resource.", "unavailable"],
  ["communication.", "unavailable"],
];

/** Times, counts and traces what clients publish, in whatever protocol. */
export class ObservedPublishing extends Publishing {
  readonly #limits: MessageLimits;
  readonly #log: Log;

  constructor(parts: ConstructorParameters<typeof Publishing>[0] & { log: Log }, limits: MessageLimits) {
    super(parts, limits);
    this.#limits = limits;
    this.#log = parts.log;
  }

  override inOrder(caller: Caller, messages: readonly Message[]): Promise<PublishResult[]> {
    return this.#observe(caller, messages, (traced) => super.inOrder(caller, traced));
  }

  override untilFailure(caller: Caller, messages: readonly Message[]): Promise<PublishResult[]> {
    return this.#observe(caller, messages, (traced) => super.untilFailure(caller, traced));
  }

  override pipelined(caller: Caller, messages: readonly Message[], numbering?: Numbering): Promise<PublishResult[]> {
    return this.#observe(caller, messages, (traced) => super.pipelined(caller, traced, numbering));
  }

  #observe(
    { session }: Caller,
    messages: readonly Message[],
    publish: (traced: readonly Message[]) => Promise<PublishResult[]>,
  ): Promise<PublishResult[]> {
    const { publishDuration, publishFailures } = GATEWAY_METRICS;
    const spans = tracer && new PublishSpans(tracer, messages, session.name, this.#limits);
    return timed(
      () => publish(spans?.messages ?? messages),
      (ms, failure, results = []) => {
        publishDuration.record(ms, messages.length);
        if (failure !== undefined) publishFailures.add(messages.length, reasonOf(failure));
        for (const { outcome } of results) {
          if (outcome?.$case === "failure") publishFailures.add(1, reasonOf(outcome.value));
        }
        spans?.end(results, failure, this.#log);
      },
    );
  }
}

function reasonOf({ code }: Failure): Reason {
  return REASONS.find(([prefix]) => code.startsWith(prefix))?.[1] ?? "internal";
}
