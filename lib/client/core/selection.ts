import type {
  HistoryRange as WireHistoryRange,
  Selector as WireSelector,
} from "../../generated/blastermq/v1/broker.js";
import { illegal, optionalFlag, optionalNumber, topicName } from "./checks.ts";

/** Picks topics. */
export interface Selector {
  /** The topic of exactly this name. */
  readonly topic: string;
}

/** Picks messages from a topic's history. */
export interface HistoryRange {
  /** The newest so many; `Infinity` means all. Default: 1. */
  readonly count?: number;
  /** Gives them oldest first instead of newest first. */
  readonly oldestFirst?: boolean;
}

const WHOLE_HISTORY = -1;
const MAX_INT32 = 2 ** 31 - 1;

export function selectorToWire(selector: Selector): WireSelector {
  if (typeof selector !== "object" || selector === null) throw illegal("the request", "{ topic }", selector);
  return { by: { $case: "topic", value: topicName(selector.topic) } };
}

export function rangeToWire(name: string, range: HistoryRange = {}): WireHistoryRange {
  if (typeof range !== "object" || range === null) throw illegal(name, "{ count, oldestFirst }", range);
  return {
    count: range.count === Infinity ? WHOLE_HISTORY : optionalNumber(`${name}.count`, range.count, 0, MAX_INT32),
    oldestFirst: optionalFlag(`${name}.oldestFirst`, range.oldestFirst),
  };
}
