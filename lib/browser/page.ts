/** What is used of a page. A worker has only `location` and the events. */
interface Page {
  readonly location?: { readonly origin: string; readonly href: string };
  readonly document?: { querySelector(selector: string): { readonly content: string } | null };
  readonly sessionStorage: {
    getItem(key: string): string | null;
    setItem(key: string, value: string): void;
    removeItem(key: string): void;
  };
  addEventListener?(type: "online" | "pagehide", listener: () => void, options: { signal: AbortSignal }): void;
}

export const page = globalThis as unknown as Page;

/** Waits, but no longer than until the signal fires or the network comes back. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const over = new AbortController();
    const end = (): void => {
      clearTimeout(timer);
      over.abort();
      resolve();
    };
    const timer = setTimeout(end, signal.aborted ? 0 : ms);
    signal.addEventListener("abort", end, over);
    page.addEventListener?.("online", end, over);
  });
}
