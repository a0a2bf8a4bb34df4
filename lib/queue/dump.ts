import { asBuffer } from "../rpc/port.ts";
import { DEFAULT_CACHE_BYTES, DEFAULT_CACHE_ENTRIES } from "./limits.ts";
import type { Queue } from "./queue.ts";

export const QUEUE_USAGE = `A queue has these limits, which can be changed while it runs:
  maxEntries       It refuses a put once it holds more entries than this.
  maxBytes         It refuses a put once its entries are larger than this in all.
  maxEntriesCache  CACHE only: how many entries may be in memory. Default ${DEFAULT_CACHE_ENTRIES}.
  maxBytesCache    CACHE only: how many bytes may be in memory. Default ${DEFAULT_CACHE_BYTES}.
`;

/** The queue's kind, limits and counters. */
export function stateToXml({ name, kind, limits, counts, isShutdown }: Queue): string {
  return `<queue${attributes({ name, kind, ...limits, ...counts, isShutdown })}/>`;
}

/** Writes one element for each entry, front first and a page at a time, and returns how many. */
export async function entriesToXml(queue: Queue, write: (xml: string) => unknown): Promise<number> {
  const bound = { entries: 1_000, bytes: 1024 * 1024 };
  let count = 0;
  for (let page = await queue.peek(bound), last = page.at(-1); last !== undefined; last = page.at(-1)) {
    for (const { blob, ...key } of page)
      await write(`<entry${attributes(key)}>${asBuffer(blob).toString("base64")}</entry>\n`);
    count += page.length;
    page = await queue.peekStartAt(bound, last);
  }
  return count;
}

function attributes(values: Record<string, string | number | boolean>): string {
  const escaped = (value: unknown) =>
    String(value).replace(/[<&"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
  return Object.entries(values)
    .map(([name, value]) => ` ${name}="${escaped(value)}"`)
    .join("");
}
