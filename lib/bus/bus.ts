import type { Codec } from "../rpc/port.ts";

export interface Subject<Event> {
  readonly name: string;
  readonly codec: Codec<Event>;
}

/** An event may not encode to more than this. NATS refuses a payload over 1 MiB by default. */
export const MAX_EVENT_BYTES = 900 * 1024;

/** Carries events between services. Any event may be lost, so each use needs another way to find out. */
export interface Bus {
  /** Never throws and never waits. Listeners run later, in the order of publishing. */
  publish<Event>(subject: Subject<Event>, event: Event): void;
  /** Returns the function that unsubscribes. */
  subscribe<Event>(subject: Subject<Event>, listener: (event: Event) => void): () => void;
}
