import type { SubscribeRequest } from "../../generated/blastermq/v1/broker.js";
import { optionalChoice, optionalFlag, optionalText } from "./checks.ts";
import { encodeText } from "./runtime.ts";
import {
  type CheckedSelector,
  choiceToWire,
  type HistoryRange,
  type MessageChoice,
  rangeToWire,
  type Selector,
  selectorToWire,
} from "./selection.ts";

export type SubscribeOptions = Selector & SubscriptionSettings;

export interface SubscriptionSettings extends MessageChoice {
  /** Names the subscription within its session. Default: made from the selector, with `#2` and so on for repeats. */
  readonly id?: string;
  /** What the subscription takes from each topic's history as it begins. Default: the newest message. */
  readonly initial?: HistoryRange;
  /** Skips what this same session has published. */
  readonly noLocal?: boolean;
  /** No update says that a topic was erased, so this client does not learn that it has ended an exact subscription. */
  readonly noEraseNotice?: boolean;
  /** Its updates are settled as the broker sends them: at most once. */
  readonly oneway?: boolean;
  /** A new message removes the older ones of its topic that are still queued in the broker. */
  readonly newestOnly?: boolean;
  /** A standalone broker forgets it in a restart, even in a durable session. A running client then makes it again. */
  readonly transient?: boolean;
  /**
   * If the session has a subscription with this selector. `add`, the default: another, with its own copy of each
   * message. `keep`: gives that one. `replace`: gives that one these options, and for an exact topic sends the
   * initial update again. A handler takes over from the one that it had.
   */
  readonly ifSubscribed?: "add" | "keep" | "replace";
}

export type CheckedSubscribe = SubscribeRequest & { readonly selector: CheckedSelector };

/** The numbers of `IfSubscribed`. */
export const IF_SUBSCRIBED = { add: 0, keep: 1, replace: 2 } as const;

const READABLE_QUERY = /^\P{Cc}{1,200}$/u;
const FNV_OFFSET = 0xcbf29ce484222325n;
const FNV_PRIME = 0x100000001b3n;

export function subscribeToWire(options: SubscribeOptions): CheckedSubscribe {
  return {
    selector: selectorToWire(options),
    subscriptionId: optionalText("id", options.id),
    initial: rangeToWire("initial", options.initial),
    options: {
      ...choiceToWire(options),
      noLocal: optionalFlag("noLocal", options.noLocal),
      noEraseNotice: optionalFlag("noEraseNotice", options.noEraseNotice),
      oneway: optionalFlag("oneway", options.oneway),
      newestOnly: optionalFlag("newestOnly", options.newestOnly),
      transient: optionalFlag("transient", options.transient),
    },
    ifSubscribed: optionalChoice("ifSubscribed", options.ifSubscribed, IF_SUBSCRIBED) ?? IF_SUBSCRIBED.add,
  };
}

/** Durable sessions find their subscriptions again by this, so it must stay the same in every version. */
export function defaultId({ by: { $case, value } }: CheckedSelector): string {
  if ($case === "topic") return value;
  if (READABLE_QUERY.test(value)) return `${$case}:${value}`;
  const hash = encodeText(value).reduce(
    (sum, byte) => BigInt.asUintN(64, (sum ^ BigInt(byte)) * FNV_PRIME),
    FNV_OFFSET,
  );
  return `${$case}:${hash.toString(16)}`;
}
