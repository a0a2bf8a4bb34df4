import type { ConnectResponse } from "../generated/blastermq/v1/broker.js";
import { type DeliveryOptions, type QueueOptions, SessionOptions } from "../generated/blastermq/v1/session.js";
import { absoluteName } from "../sessions/session-name.ts";
import { escapeText } from "../xml/escape.ts";
import { type CallbackRequest, type ConnectQos, OVERFLOW_RULES } from "./connect.ts";
import { element } from "./markup.ts";
import type { Origin } from "./messages.ts";
import { textProperty, writeProperties } from "./properties.ts";

/** What the reply says that neither the request nor the session does. */
export interface ConnectFacts extends Origin {
  /** When the broker started, in milliseconds since 1970. */
  readonly startedAt: number;
  /** The limit in force if the client has stated none. */
  readonly maxSessions: number;
  /** How many updates are waiting for the session. */
  readonly queued: number;
}

/** The settings in force. Unlike xmlBlaster's reply, it does not repeat the credentials. */
export function connectReply(
  { request, callback, properties }: ConnectQos,
  { secret, session, resumed }: Pick<ConnectResponse, "secret" | "session" | "resumed">,
  facts: ConnectFacts,
): string {
  const options = session?.options ?? SessionOptions.create();
  const stamped = new Map(properties)
    .set("__cbQueueNumOfEntries", { value: { $case: "longValue", value: String(facts.queued) } })
    .set("__rcvTimestampStr", textProperty(new Date(facts.now).toISOString().replace("T", " ")));
  const children = [
    // The C and Perl clients take the first sessionId in the text. PHP needs it last in its line.
    element("session", {
      name: absoluteName(facts.nodeId, session?.name ?? ""),
      timeout: options.timeoutMs,
      maxSessions: request.maxSessions ?? facts.maxSessions,
      clearSessions: request.clearSessions,
      reconnectSameClientOnly: options.sameClientOnly,
      sessionId: secret,
    }),
    resumed && "<reconnected/>",
    options.durable && "<persistent/>",
    options.refuseAddressed && "<ptp>false</ptp>",
    options.singleSubscriptions && "<duplicateUpdates>false</duplicateUpdates>",
    element("instanceId", {}, escapeText(`/xmlBlaster/node/${facts.nodeId}/instanceId/${facts.startedAt}`)),
    writeQueue("subject", options.subjectQueue),
    writeQueue("callback", options.queue, callback && writeCallback(callback, options.delivery)),
    writeProperties(stamped),
  ];
  return `<qos>\n ${children.filter(Boolean).join("\n ")}\n</qos>`;
}

function writeQueue(relating: "subject" | "callback", queue: QueueOptions | undefined, inner = ""): string {
  const [rule] = Object.entries(OVERFLOW_RULES).find(([, overflow]) => overflow === queue?.onOverflow) ?? [];
  const onOverflow = relating === "callback" ? rule : undefined;
  return element("queue", { relating, maxEntries: queue?.maxEntries, maxBytes: queue?.maxBytes, onOverflow }, inner);
}

function writeCallback(callback: CallbackRequest, delivery: DeliveryOptions | undefined): string {
  const { type, address, secret, retries, delayMs, pingIntervalMs } = callback;
  const { paused, oneway, collectMs, maxBatchEntries, maxBatchBytes, plugins = [] } = delivery ?? {};
  const chosen = plugins.join(" ").replace(/^none$/, "undef");
  const burstMode = { collectTime: collectMs, maxEntries: maxBatchEntries || -1, maxBytes: maxBatchBytes || -1 };
  return element(
    "callback",
    {
      type,
      sessionId: secret,
      retries,
      delay: delayMs,
      pingInterval: pingIntervalMs,
      oneway,
      dispatcherActive: !paused,
      dispatchPlugin: chosen === "" || chosen === "default" ? undefined : chosen,
    },
    escapeText(address) + element("burstMode", burstMode),
  );
}
