import type { Message } from "../client/index.ts";
import type { ClientFlags } from "./client-options.ts";
import { asCell, jsonLine, note, print } from "./output.ts";

const MAX_PAGE_SIZE = 1_000;

export interface ListingFlags extends ClientFlags {
  readonly count: number;
  readonly json?: boolean;
  readonly omitContent?: boolean;
}

/** It asks for one more than it prints, to know whether there are more. */
export function pageOptionsOf({ count, json, omitContent }: ListingFlags): { pageSize: number; omitContent: boolean } {
  return { pageSize: Math.min(count + 1, MAX_PAGE_SIZE), omitContent: !json || omitContent === true };
}

export function asJsonLine(item: { readonly message: Message }): string {
  return `${JSON.stringify({ ...item, message: JSON.parse(jsonLine(item.message)) })}\n`;
}

/** A line for each item: JSON, or else its columns with tabs between. */
export async function printListing<Item extends { readonly message: Message }>(
  items: AsyncIterable<Item>,
  { count, json }: ListingFlags,
  columnsOf: (item: Item) => (string | number)[],
): Promise<void> {
  let printed = 0;
  for await (const item of items) {
    if (printed++ === count) return note("there are more; see them with --count all");
    if (!(await print(json ? asJsonLine(item) : `${columnsOf(item).map(asCell).join("\t")}\n`))) return;
  }
}

export async function printRemoved<Id>(asked: readonly Id[], removed: readonly Id[]): Promise<void> {
  await print(removed.map((id) => `${id}\n`).join(""));
  const missing = asked.filter((id) => !removed.includes(id));
  if (missing.length > 0) note(`there is no message ${missing.join(", ")}`);
}
