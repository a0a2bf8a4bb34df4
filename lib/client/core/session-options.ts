import type {
  DeliveryOptions as WireDeliveryOptions,
  QueueOptions as WireQueueOptions,
  RetryOptions as WireRetryOptions,
  SessionOptions as WireSessionOptions,
} from "../../generated/blastermq/v1/session.js";
import {
  MAX_DELAY_MS,
  MAX_UINT32,
  mustBe,
  numberOrInfinity,
  optionalChoice,
  optionalFlag,
  optionalList,
  optionalNumber,
  optionalObject,
  optionalText,
  requiredText,
} from "./checks.ts";

/** A queue takes messages until it has reached either limit. */
export interface QueueLimits {
  readonly maxEntries?: number;
  readonly maxBytes?: number;
}

export interface QueueOptions extends QueueLimits {
  /**
   * What happens to a message for a full queue. `deadMessage`, the default: it becomes a dead letter. `discardOldest`:
   * the oldest message of the lowest priority makes room. `exception`: the publish fails, and no subscriber gets it.
   */
  readonly onOverflow?: "deadMessage" | "discardOldest" | "exception";
}

export interface DeliveryOptions {
  /** Updates are queued but not sent. */
  readonly paused?: boolean;
  /** Every update is settled as the broker sends it: at most once. */
  readonly oneway?: boolean;
  /** After a quiet spell, the first update waits this long for others. Default: 0. */
  readonly collectMs?: number;
  /** Bounds the updates that travel together, though one always does. Default: `Infinity`. */
  readonly maxBatchEntries?: number;
  /** The same, in bytes. */
  readonly maxBatchBytes?: number;
  /** The dispatch plugins, such as `Priority` or `Rate,satellite`. Default: those that the operator has chosen. */
  readonly plugins?: readonly string[];
  /** Caps of this session's own, beside those of its plugins. Default: `Infinity`. */
  readonly maxMessagesPerSecond?: number;
  readonly maxBytesPerSecond?: number;
}

export interface RetryOptions {
  /**
   * An update comes again if its handler throws, until it has been handed out this often, and is then a dead letter.
   * A client that dies with it uses up an attempt too. Default: 0, which counts nothing and retries no throw.
   */
  readonly maxAttempts?: number;
  /** The wait after the first failure, which doubles with each further one. Default: one second. */
  readonly firstDelayMs?: number;
  /** Default: five minutes. */
  readonly maxDelayMs?: number;
}

/** What is left out takes the broker's default, or in a session that exists stays as it is. */
export interface SessionOptions {
  /** The session, its subscriptions and its persistent messages outlast this client and a restart of the broker. */
  readonly durable?: boolean;
  /** The session ends after this long without a request. Default: `Infinity` if durable, else 24 hours. */
  readonly sessionTimeoutMs?: number;
  /** The session ends after this long offline. Default: `Infinity` if durable, else one minute. */
  readonly linkGraceMs?: number;
  /** The session's queue in the broker. Default: 1,000,000 entries and 1 GiB if durable, else 1,000 and 10 MiB. */
  readonly queue?: QueueOptions;
  /** Where messages addressed to the user wait while no session can take them. Default: 1,000 entries and 10 MiB. */
  readonly subjectQueue?: QueueLimits;
  readonly delivery?: DeliveryOptions;
  readonly retry?: RetryOptions;
  /** A plugin's store for the transient messages of the session's queue. Empty means the broker's own. */
  readonly queueImplementation?: string;
  /** Publishing to this session as a destination fails with `user.ptp.denied`. */
  readonly refuseAddressed?: boolean;
  /** No other client can resume the session, or take it over. */
  readonly sameClientOnly?: boolean;
  /** Subscribing to a topic a second time gives the first subscription, as `ifSubscribed: "keep"` does. */
  readonly singleSubscriptions?: boolean;
}

/** The numbers of `Overflow`. */
const OVERFLOWS = { deadMessage: 1, discardOldest: 2, exception: 3 } as const;

export function sessionOptionsToWire(options: SessionOptions): WireSessionOptions {
  const { queue, subjectQueue, delivery, retry, queueImplementation } = options;
  return {
    durable: optionalFlag("durable", options.durable),
    timeoutMs: numberOrInfinity("sessionTimeoutMs", options.sessionTimeoutMs, 0, 1),
    linkGraceMs: numberOrInfinity("linkGraceMs", options.linkGraceMs, -1, 0),
    queue: {
      ...limitsToWire("queue", queue),
      onOverflow: optionalChoice("queue.onOverflow", queue?.onOverflow, OVERFLOWS) ?? 0,
    },
    subjectQueue: subjectQueue === undefined ? undefined : limitsToWire("subjectQueue", subjectQueue),
    delivery: delivery === undefined ? undefined : deliveryToWire(optionalObject("delivery", delivery)),
    retry: retry === undefined ? undefined : retryToWire(optionalObject("retry", retry)),
    queueImplementation:
      queueImplementation === undefined ? undefined : optionalText("queueImplementation", queueImplementation),
    refuseAddressed: statedFlag("refuseAddressed", options.refuseAddressed),
    sameClientOnly: statedFlag("sameClientOnly", options.sameClientOnly),
    singleSubscriptions: statedFlag("singleSubscriptions", options.singleSubscriptions),
  };
}

function limitsToWire(name: string, limits: QueueLimits | undefined): WireQueueOptions {
  const { maxEntries, maxBytes } = optionalObject(name, limits);
  return {
    maxEntries: optionalNumber(`${name}.maxEntries`, maxEntries, 1),
    maxBytes: optionalNumber(`${name}.maxBytes`, maxBytes, 1),
    onOverflow: 0,
  };
}

function deliveryToWire(delivery: DeliveryOptions): WireDeliveryOptions {
  return {
    paused: statedFlag("delivery.paused", delivery.paused),
    oneway: statedFlag("delivery.oneway", delivery.oneway),
    collectMs: optionalNumber("delivery.collectMs", delivery.collectMs, 0, MAX_DELAY_MS),
    maxBatchEntries: numberOrInfinity("delivery.maxBatchEntries", delivery.maxBatchEntries, 0, 1, MAX_UINT32),
    maxBatchBytes: numberOrInfinity("delivery.maxBatchBytes", delivery.maxBatchBytes, 0, 1, MAX_UINT32),
    plugins: delivery.plugins === undefined ? [] : pluginsToWire(optionalList("delivery.plugins", delivery.plugins)),
    maxMessagesPerSecond: rateToWire("delivery.maxMessagesPerSecond", delivery.maxMessagesPerSecond),
    maxBytesPerSecond: rateToWire("delivery.maxBytesPerSecond", delivery.maxBytesPerSecond),
  };
}

/** On the wire an empty list leaves the session as it is. */
function pluginsToWire(names: readonly string[]): string[] {
  return names.length === 0 ? ["none"] : names.map((name) => requiredText("a plugin", "a name", name));
}

function rateToWire(name: string, rate: number | undefined): number | undefined {
  if (rate !== undefined && !(typeof rate === "number" && rate > 0)) throw mustBe(name, "a number above 0", rate);
  return rate === Infinity ? 0 : rate;
}

function retryToWire(retry: RetryOptions): WireRetryOptions {
  return {
    maxAttempts: optionalNumber("retry.maxAttempts", retry.maxAttempts, 0, MAX_UINT32),
    firstDelayMs: optionalNumber("retry.firstDelayMs", retry.firstDelayMs, 0, MAX_UINT32),
    maxDelayMs: optionalNumber("retry.maxDelayMs", retry.maxDelayMs, 0, MAX_UINT32),
  };
}

/** Unlike false, undefined leaves the session as it is. */
function statedFlag(name: string, value: unknown): boolean | undefined {
  return value === undefined ? undefined : optionalFlag(name, value);
}

/** What a login must ask for to get a session like one that was opened with `first` and then changed. */
export function changedOptions(first: WireSessionOptions | undefined, change: WireSessionOptions): WireSessionOptions {
  const overlayQueue = (older?: WireQueueOptions, newer?: WireQueueOptions): WireQueueOptions | undefined =>
    newer ? { ...overlay(older, newer), onOverflow: newer.onOverflow || (older?.onOverflow ?? 0) } : older;
  const plugins = change.delivery?.plugins.length ? change.delivery.plugins : (first?.delivery?.plugins ?? []);
  return {
    ...overlay(first, change),
    durable: change.durable || (first?.durable ?? false),
    queue: overlayQueue(first?.queue, change.queue),
    subjectQueue: overlayQueue(first?.subjectQueue, change.subjectQueue),
    delivery: change.delivery ? { ...overlay(first?.delivery, change.delivery), plugins } : first?.delivery,
    retry: change.retry ? overlay(first?.retry, change.retry) : first?.retry,
  };
}

function overlay<Fields extends object>(older: Fields | undefined, newer: Fields): Fields {
  const stated = Object.entries(newer).filter(([, value]) => value !== undefined);
  return { ...newer, ...older, ...Object.fromEntries(stated) };
}
