import type { Client, Update } from "../../../lib/client/index.ts";
import { connectAs, laneOf, PADDING, PRIORITIES, TOPICS, type Traffic } from "./traffic.ts";

/** A durable session that records what it is given. */
export class Subscriber {
  readonly name: string;
  readonly #traffic: Traffic;
  readonly #topics: readonly string[] | "by query";
  /** For each lane, the position among all messages of the newest that has arrived. */
  readonly #reached = new Map<string, number>();
  #client: Client | undefined;
  #subscribed = false;

  constructor(name: string, traffic: Traffic, topics: readonly string[] | "by query") {
    this.name = name;
    this.#traffic = traffic;
    this.#topics = topics;
  }

  get present(): boolean {
    return this.#client !== undefined;
  }

  get client(): Client {
    if (this.#client === undefined) throw new Error(`${this.name} is away`);
    return this.#client;
  }

  /** A new client takes up the session. */
  async arrive(): Promise<void> {
    const client = await connectAs(this.name, this.#traffic);
    this.#client = client;
    const selectors = this.#topics === "by query" ? [{ wildcard: "soak.*" }] : this.#topics.map((topic) => ({ topic }));
    // Handlers run side by side, so only one that is shared and takes everything sees the order of the queue.
    client.receive(this.#record);
    await Promise.all(selectors.map((by) => client.subscribe({ ...by, initial: { count: 0 } }, this.#record)));
    if (this.#subscribed) return;
    this.#subscribed = true;
    this.#traffic.history.record({ kind: "subscribed", subscriber: this.name, topics: this.#covered });
  }

  /** Leaves without waiting for the broker to take its last acknowledgements. */
  async leave(): Promise<void> {
    const client = this.#client;
    this.#client = undefined;
    await client?.close({ timeoutMs: 0 });
  }

  /** Whether each of these publishers' lanes has brought it a message from this position on. */
  hasReached(position: number, publishers: readonly string[]): boolean {
    return publishers.every((publisher) =>
      this.#covered.every((topic) =>
        PRIORITIES.every((priority) => (this.#reached.get(laneOf({ publisher, topic, priority })) ?? -1) >= position),
      ),
    );
  }

  get #covered(): readonly string[] {
    return this.#topics === "by query" ? TOPICS : this.#topics;
  }

  readonly #record = ({ text, topic, id, redelivered }: Update): void => {
    const { history, sent } = this.#traffic;
    const message = text.endsWith(PADDING) ? text.slice(0, -PADDING.length) : `damaged: ${text}`;
    history.record({ kind: "delivered", message, subscriber: this.name, topic, id, redelivered });
    const known = sent.get(message);
    if (known === undefined) return;
    const lane = laneOf(known);
    this.#reached.set(lane, Math.max(known.position, this.#reached.get(lane) ?? -1));
  };
}
