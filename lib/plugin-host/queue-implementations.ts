import type { QueueImplementation, QueueStore } from "../plugin/hooks.ts";
import type { Keeper } from "../queue/kept-store.ts";
import { type Culprit, runAs } from "./blame.ts";
import { Named } from "./named.ts";
import { withinLimit } from "./time-limit.ts";

export type KeeperFactory = (session: string) => Keeper;

/** The queue implementations that plugins have added, and the queues that have to hear when those change. */
export class QueueImplementations extends Named<KeeperFactory> {
  readonly #followers = new Set<() => Promise<void>>();

  constructor() {
    super("queue implementation");
  }

  /** Returns the function that removes it again, which resolves once no queue uses it. */
  override add(name: string, factory: KeeperFactory): () => Promise<void> {
    const remove = super.add(name, factory);
    void this.#announce();
    return () => {
      remove();
      return this.#announce();
    };
  }

  /** Returns the function that ends this. */
  follow(follower: () => Promise<void>): () => void {
    this.#followers.add(follower);
    return () => this.#followers.delete(follower);
  }

  async #announce(): Promise<void> {
    await Promise.allSettled([...this.#followers].map((follower) => follower()));
  }
}

/** Each call runs as the plugin's, and under a time limit. A store is opened when it gets its first message. */
export function keepersOf(implementation: QueueImplementation, culprit: Culprit): KeeperFactory {
  if (typeof implementation !== "function") throw new TypeError(`a function is needed, not ${typeof implementation}`);
  const asPlugin = <T>(task: () => T | Promise<T>): Promise<T> => withinLimit(() => runAs(culprit, task));
  return (session) => {
    let opened: Promise<QueueStore> | undefined;
    const use = async <T>(call: (store: QueueStore) => T | Promise<T>): Promise<T> => {
      opened ??= asPlugin(() => implementation(session));
      const store = await opened;
      return asPlugin(() => call(store));
    };
    return {
      // A blob is shared by all copies of its message, so the plugin gets bytes of its own.
      async add(entries) {
        await use((store) => store.add(entries.map(({ id, blob }) => ({ id, bytes: new Uint8Array(blob) }))));
      },
      read: (ids) => use((store) => store.read(ids)),
      remove: async (ids) => void (await use((store) => store.remove(ids))),
      close: async () => void (opened && (await use((store) => store.close?.()))),
      report: (error) => culprit.blame(error),
    };
  };
}
