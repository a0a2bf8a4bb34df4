import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { SessionOptions } from "../../lib/generated/blastermq/v1/session.js";
import { ENDLESS_GRACE, NO_TIMEOUT, type Options } from "./session.ts";
import type { SessionSettings } from "./settings.ts";

export function checkOptions({ linkGraceMs, queue }: SessionOptions): void {
  if (linkGraceMs !== undefined && linkGraceMs < ENDLESS_GRACE) {
    throw new BrokerError(
      "user.illegalArgument",
      `the link grace is ${linkGraceMs} ms; give 0 or more, or -1 for never`,
    );
  }
  if (queue?.maxEntries === 0 || queue?.maxBytes === 0) {
    throw new BrokerError("user.illegalArgument", "a queue limit must be at least 1; leave it out for the default");
  }
}

/** What a login asks for, completed from the options that a resumed session has, and then from the defaults. */
export function optionsInForce(asked: SessionOptions, before: Options | undefined, settings: SessionSettings): Options {
  const durable = asked.durable || (before?.durable ?? false);
  const defaults = defaultOptions(durable, settings);
  // A session that turns durable must not keep a default which would end it after a minute offline.
  const outgrown = before?.durable === false && durable ? defaultOptions(false, settings) : undefined;
  const kept = (read: (options: Options) => number): number =>
    before === undefined || (outgrown !== undefined && read(before) === read(outgrown)) ? read(defaults) : read(before);
  return {
    durable,
    timeoutMs: asked.timeoutMs ?? kept((options) => options.timeoutMs),
    linkGraceMs: asked.linkGraceMs ?? kept((options) => options.linkGraceMs),
    queue: {
      maxEntries: asked.queue?.maxEntries ?? kept((options) => options.queue.maxEntries),
      maxBytes: asked.queue?.maxBytes ?? kept((options) => options.queue.maxBytes),
    },
  };
}

function defaultOptions(durable: boolean, settings: SessionSettings): Options {
  if (durable) {
    const queue = { maxEntries: settings.durableQueueMaxEntries, maxBytes: settings.durableQueueMaxBytes };
    return { durable, timeoutMs: NO_TIMEOUT, linkGraceMs: ENDLESS_GRACE, queue };
  }
  const queue = { maxEntries: settings.queueMaxEntries, maxBytes: settings.queueMaxBytes };
  return { durable, timeoutMs: settings.sessionTimeoutMs, linkGraceMs: settings.linkGraceMs, queue };
}
