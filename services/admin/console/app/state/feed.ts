import { useEffect, useState } from "preact/hooks";
import { apiUrl } from "../api/http.ts";

export const FEED_LENGTH = 200;
const DRAW_EVERY_MS = 200;
const RETRY_MS = 2_000;

export interface Feed<Item> {
  /** Newest first. */
  readonly items: readonly Item[];
  readonly state: "connecting" | "live" | "interrupted" | "paused";
  /** Some have gone by unseen. */
  readonly hasGaps: boolean;
}

/** The latest server-sent events of one name. Without a route it is paused, and keeps what it has. */
export function useFeed<Item>(route: string | undefined, event: string): Feed<Item> {
  const [feed, setFeed] = useState<Feed<Item>>({ items: [], state: "connecting", hasGaps: false });

  useEffect(() => {
    const update = (changes: Partial<Feed<Item>>): void => setFeed((earlier) => ({ ...earlier, ...changes }));
    update({ state: route === undefined ? "paused" : "connecting" });
    if (route === undefined) return undefined;
    const url = apiUrl(route);
    let arrived: Item[] = [];
    let retry: number | undefined;
    let source = connect();

    function connect(): EventSource {
      const opened = new EventSource(url);
      opened.addEventListener("open", () => update({ state: "live" }));
      opened.addEventListener("skipped", () => update({ hasGaps: true }));
      opened.addEventListener(event, ({ data }) => {
        arrived = [JSON.parse(data), ...arrived].slice(0, FEED_LENGTH);
      });
      opened.addEventListener("error", () => {
        update({ state: "interrupted", hasGaps: true });
        // The browser would try again by itself, but not after a refusal such as a proxy's 503.
        opened.close();
        retry = window.setTimeout(() => {
          source = connect();
        }, RETRY_MS);
      });
      return opened;
    }

    const drawing = setInterval(() => {
      const fresh = arrived.splice(0);
      if (fresh.length > 0) setFeed((old) => ({ ...old, items: [...fresh, ...old.items].slice(0, FEED_LENGTH) }));
    }, DRAW_EVERY_MS);
    return () => {
      source.close();
      clearTimeout(retry);
      clearInterval(drawing);
    };
  }, [route, event]);

  return feed;
}
