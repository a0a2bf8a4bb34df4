import type { Bus, Subject } from "./bus.ts";

type Listener = (event: never) => void;

/** The bus of a standalone broker. Events are handed over as they are, without encoding. */
export class LocalBus implements Bus {
  readonly #listeners = new Map<string, Set<Listener>>();

  publish<Event>(subject: Subject<Event>, event: Event): void {
    queueMicrotask(() => {
      for (const listener of this.#listeners.get(subject.name) ?? []) listener(event as never);
    });
  }

  subscribe<Event>(subject: Subject<Event>, listener: (event: Event) => void): () => void {
    const listeners = this.#listeners.get(subject.name) ?? new Set();
    this.#listeners.set(subject.name, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(subject.name);
    };
  }
}
