import { type Command, InvalidArgumentError, Option } from "commander";
import type { ConnectOptions, QueueOptions } from "../client/index.ts";
import { addText, countOrAll, durationMs, inGroup, wholeNumberUpTo } from "./client-options.ts";

/** Durations are in milliseconds. */
export interface SessionFlags {
  readonly sessionTimeout?: number;
  readonly linkGrace?: number;
  readonly queueMaxEntries?: number;
  readonly queueMaxBytes?: number;
  readonly onOverflow?: QueueOptions["onOverflow"];
  readonly queueImplementation?: string;
  readonly subjectQueueMaxEntries?: number;
  readonly subjectQueueMaxBytes?: number;
  readonly paused?: boolean;
  readonly onewaySession?: boolean;
  readonly collect?: number;
  readonly maxBatchEntries?: number;
  readonly maxBatchBytes?: number;
  readonly dispatchPlugin?: readonly string[];
  readonly maxMessagesPerSecond?: number;
  readonly maxBytesPerSecond?: number;
  readonly maxAttempts?: number;
  readonly retryDelay?: number;
  readonly maxRetryDelay?: number;
  readonly refuseAddressed?: boolean;
  readonly sameClientOnly?: boolean;
  readonly singleSubscriptions?: boolean;
  readonly maxSessions?: number;
  readonly clearSessions?: boolean;
}

export function withSessionOptions(command: Command): Command {
  const limit = wholeNumberUpTo(Number.MAX_SAFE_INTEGER, 1);
  return inGroup(command, "The session, which keeps what is not given:", [
    new Option("--session-timeout <seconds|never>", "it ends after this long without a request").argParser(durationMs),
    new Option("--link-grace <seconds|never>", "it ends after this long offline").argParser(durationMs),
    new Option("--queue-max-entries <n>", "its queue's limit in messages").argParser(limit),
    new Option("--queue-max-bytes <n>", "and in bytes").argParser(limit),
    new Option("--on-overflow <rule>", "for a full queue").choices(["deadMessage", "discardOldest", "exception"]),
    new Option("--queue-implementation <name>", "a plugin's store for its transient messages"),
    new Option("--subject-queue-max-entries <n>", "the limit on what waits for the user").argParser(limit),
    new Option("--subject-queue-max-bytes <n>", "and in bytes").argParser(limit),
    ...toggle("paused", "queue updates without sending them", "send them again"),
    ...toggle("oneway-session", "send every update at most once", "wait for acknowledgements again"),
    new Option("--collect <seconds>", "let the first update wait for others").argParser(durationMs),
    new Option("--max-batch-entries <n|all>", "how many updates travel together").argParser(countOrAll),
    new Option("--max-batch-bytes <n|all>", "and how many bytes").argParser(countOrAll),
    new Option("--dispatch-plugin <name>", "such as Priority, or default or none; may be repeated").argParser(addText),
    new Option("--max-messages-per-second <n|all>", "cap its updates").argParser(rate),
    new Option("--max-bytes-per-second <n|all>", "and their bytes").argParser(rate),
    new Option("--max-attempts <n>", "retry a failed update, and give up after so many").argParser(wholeNumberUpTo()),
    new Option("--retry-delay <seconds>", "the first wait between attempts, which doubles").argParser(durationMs),
    new Option("--max-retry-delay <seconds>", "and the longest").argParser(durationMs),
    ...toggle("refuse-addressed", "refuse messages that are sent --to it", "take them again"),
    ...toggle("single-subscriptions", "allow one subscription per topic", "allow several again"),
    new Option("--max-sessions <n>", "fail if the user has this many").argParser(wholeNumberUpTo(undefined, 1)),
    new Option("--clear-sessions", "end the user's other sessions first"),
  ]);
}

function rate(text: string): number {
  if (text === "all") return Infinity;
  if (/^\d*\.?\d+$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError("Give a number above 0, or all.");
}

/** Neither flag leaves the value undefined. */
function toggle(name: string, on: string, off: string): Option[] {
  return [new Option(`--${name}`, on), new Option(`--no-${name}`, off)];
}

export function sessionOptionsOf(flags: SessionFlags): ConnectOptions {
  const { paused, maxBatchEntries, maxBatchBytes, maxMessagesPerSecond, maxBytesPerSecond } = flags;
  return {
    sessionTimeoutMs: flags.sessionTimeout,
    linkGraceMs: flags.linkGrace,
    queue: { maxEntries: flags.queueMaxEntries, maxBytes: flags.queueMaxBytes, onOverflow: flags.onOverflow },
    queueImplementation: flags.queueImplementation,
    subjectQueue: { maxEntries: flags.subjectQueueMaxEntries, maxBytes: flags.subjectQueueMaxBytes },
    delivery: {
      paused,
      oneway: flags.onewaySession,
      collectMs: flags.collect,
      maxBatchEntries,
      maxBatchBytes,
      plugins: flags.dispatchPlugin,
      maxMessagesPerSecond,
      maxBytesPerSecond,
    },
    retry: { maxAttempts: flags.maxAttempts, firstDelayMs: flags.retryDelay, maxDelayMs: flags.maxRetryDelay },
    refuseAddressed: flags.refuseAddressed,
    sameClientOnly: flags.sameClientOnly,
    singleSubscriptions: flags.singleSubscriptions,
    maxSessions: flags.maxSessions,
    clearSessions: flags.clearSessions,
  };
}
