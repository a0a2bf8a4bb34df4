import { illegal, tooLarge } from "../../lib/errors/broker-error.ts";
import type { Filter, HistoryRange, Numbering, Selector } from "../../lib/generated/blastermq/v1/broker.js";
import { checkLength, checkName, MAX_TOPIC_BYTES } from "../../lib/messages/checks.ts";

const MAX_SUBSCRIPTION_ID_BYTES = 1_100;
const MAX_PRODUCER_BYTES = 64;
const MAX_UNSETTLED_NUMBERS = 100_000;
const MAX_QUERY_BYTES = 16 * 1024;
const MAX_FILTERS = 16;

export interface CheckedSelector extends Selector {
  readonly by: NonNullable<Selector["by"]>;
}

/** Dispatch, which compiles a query, is the judge of its syntax. */
export function checkSelector(selector: Selector | undefined): CheckedSelector {
  const by = selector?.by;
  if (by === undefined) throw illegal("the selector names no topic");
  if (by.$case === "topic") checkName("the topic's name", by.value, MAX_TOPIC_BYTES);
  else checkLength("the query", by.value, MAX_QUERY_BYTES);
  return { by };
}

export function checkFilters(filters: readonly Filter[]): void {
  if (filters.length > MAX_FILTERS) throw tooLarge("the request", filters.length, MAX_FILTERS, "filters");
  for (const { by } of filters) {
    const text = by?.$case === "plugin" ? by.value.name + by.value.expression : (by?.value ?? "");
    checkLength("the filter", text, MAX_QUERY_BYTES);
  }
}

export function checkSubscriptionId(id: string): void {
  checkName("the subscription id", id, MAX_SUBSCRIPTION_ID_BYTES);
}

export function checkHistoryRange(range: HistoryRange | undefined): void {
  const count = range?.count ?? 0;
  if (count < -1) throw illegal(`a count of history messages must be 0 or more, or -1 for all, not ${count}`);
}

export function checkNumbering({ producer, first, settledBelow }: Numbering, messages: number): void {
  checkName("the producer", producer, MAX_PRODUCER_BYTES);
  if (first < 1 || !Number.isSafeInteger(first + messages)) throw illegal(`numbers cannot start at ${first}`);
  if (settledBelow > first) throw illegal(`number ${first} is sent, though all below ${settledBelow} are settled`);
  const unsettled = first + messages - 1 - settledBelow;
  if (unsettled > MAX_UNSETTLED_NUMBERS)
    throw tooLarge("the producer", unsettled, MAX_UNSETTLED_NUMBERS, "unsettled numbers");
}
