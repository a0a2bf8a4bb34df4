import { type Deferred, deferred } from "../../lib/async/deferred.ts";

/** Gathers what a callback is given, and lets a test wait for it. */
export function collector<Item>() {
  const items: Item[] = [];
  let added: Deferred<void> | undefined;

  async function until(done: (items: Item[]) => boolean): Promise<Item[]> {
    while (!done(items)) {
      added ??= deferred();
      await added.promise;
    }
    return items;
  }

  return {
    items,
    add(item: Item): void {
      items.push(item);
      added?.resolve();
      added = undefined;
    },
    until,
    /** All there are, once there are at least so many. */
    atLeast: (count: number) => until(() => items.length >= count),
  };
}

export function texts(messages: readonly { text: string }[]): string[] {
  return messages.map(({ text }) => text);
}

export function numbered(count: number): string[] {
  return Array.from({ length: count }, (_, number) => String(number));
}
