import { illegal, tooLarge } from "../../lib/errors/broker-error.ts";
import {
  type DeliveryOptions,
  Overflow,
  type QueueOptions,
  type SessionOptions,
} from "../../lib/generated/blastermq/v1/session.js";
import type { SessionSettings } from "./settings.ts";

export const NO_TIMEOUT = 0;
export const ENDLESS_GRACE = -1;

/** Node runs a longer timer at once. */
const MAX_COLLECT_MS = 2 ** 31 - 1;

const MAX_PLUGINS = 8;
const PLUGIN_NAME = /^[^\s\p{Cc}]{1,128}$/u;

interface Queue {
  readonly maxEntries: number;
  readonly maxBytes: number;
  readonly onOverflow: Overflow;
}

/** SessionOptions with every field set. */
export interface Options {
  readonly durable: boolean;
  readonly timeoutMs: number;
  readonly linkGraceMs: number;
  readonly queue: Queue;
  readonly delivery: {
    readonly paused: boolean;
    readonly oneway: boolean;
    readonly collectMs: number;
    readonly maxBatchEntries: number;
    readonly maxBatchBytes: number;
    readonly plugins: string[];
    readonly maxMessagesPerSecond: number;
    readonly maxBytesPerSecond: number;
  };
  readonly retry: { readonly maxAttempts: number; readonly firstDelayMs: number; readonly maxDelayMs: number };
  readonly refuseAddressed: boolean;
  readonly sameClientOnly: boolean;
  readonly singleSubscriptions: boolean;
  readonly subjectQueue: Queue;
  readonly queueImplementation: string;
}

/** The defaults that no setting decides. They also stand in for the options that are newer than a stored record. */
export const PLAIN_OPTIONS: Options = {
  durable: false,
  timeoutMs: NO_TIMEOUT,
  linkGraceMs: ENDLESS_GRACE,
  queue: { maxEntries: 0, maxBytes: 0, onOverflow: Overflow.DEAD_MESSAGE },
  delivery: {
    paused: false,
    oneway: false,
    collectMs: 0,
    maxBatchEntries: 0,
    maxBatchBytes: 0,
    plugins: ["default"],
    maxMessagesPerSecond: 0,
    maxBytesPerSecond: 0,
  },
  retry: { maxAttempts: 0, firstDelayMs: 1_000, maxDelayMs: 300_000 },
  refuseAddressed: false,
  sameClientOnly: false,
  singleSubscriptions: false,
  subjectQueue: { maxEntries: 0, maxBytes: 0, onOverflow: Overflow.EXCEPTION },
  queueImplementation: "",
};

export function checkOptions({ linkGraceMs = 0, queue, delivery, subjectQueue }: SessionOptions): void {
  if (linkGraceMs < ENDLESS_GRACE) {
    throw illegal(`the link grace is ${linkGraceMs} ms; give 0 or more, or -1 for never`);
  }
  if (queue?.maxEntries === 0 || queue?.maxBytes === 0) {
    throw illegal("a queue limit must be at least 1; leave it out for the default");
  }
  if (queue?.onOverflow && !Object.values(Overflow).includes(queue.onOverflow)) {
    throw illegal(`on_overflow has no value ${queue.onOverflow}`);
  }
  if (subjectQueue?.onOverflow && subjectQueue.onOverflow !== Overflow.EXCEPTION) {
    throw illegal("a full subject queue always fails the publish; leave its on_overflow out");
  }
  if ((delivery?.collectMs ?? 0) > MAX_COLLECT_MS) {
    throw illegal(`the collect time is ${delivery?.collectMs} ms; the limit is ${MAX_COLLECT_MS}`);
  }
  if (delivery !== undefined) checkControl(delivery);
}

/** Dispatch is the judge of whether the plugins exist. */
function checkControl({ plugins, maxMessagesPerSecond = 0, maxBytesPerSecond = 0 }: DeliveryOptions): void {
  if (plugins.length > MAX_PLUGINS) throw tooLarge("the session", plugins.length, MAX_PLUGINS, "dispatch plugins");
  const misspelt = plugins.find((name) => !PLUGIN_NAME.test(name));
  if (misspelt !== undefined) throw illegal(`${JSON.stringify(misspelt.slice(0, 128))} cannot name a dispatch plugin`);
  for (const rate of [maxMessagesPerSecond, maxBytesPerSecond]) {
    if (!(rate >= 0 && rate < Infinity)) throw illegal(`a rate must be above 0, or 0 for no cap, not ${rate}`);
  }
}

/** What a login asks for, completed from the options that a resumed session has, and then from the defaults. */
export function optionsInForce(asked: SessionOptions, before: Options | undefined, settings: SessionSettings): Options {
  const durable = asked.durable || (before?.durable ?? false);
  const defaults = defaultOptions(durable, settings);
  const kept = before?.durable === false && durable ? outgrown(before, settings) : before;
  const options = completed({ ...asked, durable }, kept ?? defaults);
  const subjectQueue = {
    ...defaults.subjectQueue,
    maxEntries: options.subjectQueue.maxEntries || defaults.subjectQueue.maxEntries,
    maxBytes: options.subjectQueue.maxBytes || defaults.subjectQueue.maxBytes,
  };
  return { ...options, subjectQueue };
}

/** For a client of another protocol: it must not inherit, say, the oneway delivery that its predecessor chose. */
export function withDefaultLink(options: Options, settings: SessionSettings): Options {
  const { linkGraceMs, delivery, retry } = defaultOptions(options.durable, settings);
  return { ...options, linkGraceMs, delivery, retry };
}

export function completed(given: SessionOptions, rest: Options): Options {
  const { delivery, retry } = given;
  return {
    durable: given.durable,
    timeoutMs: given.timeoutMs ?? rest.timeoutMs,
    linkGraceMs: given.linkGraceMs ?? rest.linkGraceMs,
    queue: completedQueue(given.queue, rest.queue),
    delivery: {
      paused: delivery?.paused ?? rest.delivery.paused,
      oneway: delivery?.oneway ?? rest.delivery.oneway,
      collectMs: delivery?.collectMs ?? rest.delivery.collectMs,
      maxBatchEntries: delivery?.maxBatchEntries ?? rest.delivery.maxBatchEntries,
      maxBatchBytes: delivery?.maxBatchBytes ?? rest.delivery.maxBatchBytes,
      plugins: delivery?.plugins.length ? delivery.plugins : rest.delivery.plugins,
      maxMessagesPerSecond: delivery?.maxMessagesPerSecond ?? rest.delivery.maxMessagesPerSecond,
      maxBytesPerSecond: delivery?.maxBytesPerSecond ?? rest.delivery.maxBytesPerSecond,
    },
    retry: {
      maxAttempts: retry?.maxAttempts ?? rest.retry.maxAttempts,
      firstDelayMs: retry?.firstDelayMs ?? rest.retry.firstDelayMs,
      maxDelayMs: retry?.maxDelayMs ?? rest.retry.maxDelayMs,
    },
    refuseAddressed: given.refuseAddressed ?? rest.refuseAddressed,
    sameClientOnly: given.sameClientOnly ?? rest.sameClientOnly,
    singleSubscriptions: given.singleSubscriptions ?? rest.singleSubscriptions,
    subjectQueue: completedQueue(given.subjectQueue, rest.subjectQueue),
    queueImplementation: given.queueImplementation ?? rest.queueImplementation,
  };
}

function completedQueue(given: QueueOptions | undefined, rest: Queue): Queue {
  return {
    maxEntries: given?.maxEntries ?? rest.maxEntries,
    maxBytes: given?.maxBytes ?? rest.maxBytes,
    onOverflow: given?.onOverflow || rest.onOverflow,
  };
}

/** A session that turns durable must not keep a default which would end it after a minute offline. */
function outgrown(before: Options, settings: SessionSettings): Options {
  const [transient, durable] = [defaultOptions(false, settings), defaultOptions(true, settings)];
  const traded = (read: (options: Options) => number): number =>
    read(read(before) === read(transient) ? durable : before);
  return {
    ...before,
    timeoutMs: traded((options) => options.timeoutMs),
    linkGraceMs: traded((options) => options.linkGraceMs),
    queue: {
      ...before.queue,
      maxEntries: traded((options) => options.queue.maxEntries),
      maxBytes: traded((options) => options.queue.maxBytes),
    },
  };
}

function defaultOptions(durable: boolean, settings: SessionSettings): Options {
  const small = { maxEntries: settings.queueMaxEntries, maxBytes: settings.queueMaxBytes };
  const large = { maxEntries: settings.durableQueueMaxEntries, maxBytes: settings.durableQueueMaxBytes };
  return {
    ...PLAIN_OPTIONS,
    durable,
    timeoutMs: durable ? NO_TIMEOUT : settings.sessionTimeoutMs,
    linkGraceMs: durable ? ENDLESS_GRACE : settings.linkGraceMs,
    queue: { ...PLAIN_OPTIONS.queue, ...(durable ? large : small) },
    subjectQueue: { ...PLAIN_OPTIONS.subjectQueue, ...small },
  };
}
