import type { Client, Publication } from "../../../lib/client/index.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import { connectAs, PADDING, PRIORITIES, TOPICS, type Traffic } from "./traffic.ts";

const MAX_PENDING = 5_000;

/** Publishes persistent messages on each topic and at each priority in turn, and records what becomes of them. */
export class Publisher {
  readonly name: string;
  acknowledged = 0;
  pending = 0;
  readonly #traffic: Traffic;
  readonly #repeats: boolean;
  #client: Client | undefined;
  #sent = 0;
  #lastAcknowledged: Publication | undefined;

  /** One that `repeats` gives its messages publish ids, and with each burst publishes an old one again. */
  constructor(name: string, traffic: Traffic, { repeats }: { repeats: boolean }) {
    this.name = name;
    this.#traffic = traffic;
    this.#repeats = repeats;
  }

  async connect(): Promise<void> {
    this.#client = await connectAs(this.name, this.#traffic);
  }

  burst(count: number): void {
    if (this.pending >= MAX_PENDING) return;
    for (let left = count; left > 0; left--) this.#sendNext();
    if (this.#repeats && this.#lastAcknowledged !== undefined) this.#publish(this.#lastAcknowledged, () => {});
  }

  async close(): Promise<void> {
    await this.#client?.close({ timeoutMs: 0 });
  }

  #sendNext(): void {
    const { history, sent } = this.#traffic;
    const number = this.#sent++;
    const message = `${this.name}/${number}`;
    const topic = TOPICS[number % TOPICS.length] as string;
    const priority = PRIORITIES[Math.floor(number / TOPICS.length) % PRIORITIES.length] as number;
    const event = { kind: "sent", message, publisher: this.name, topic, priority } as const;
    sent.set(message, { ...event, position: sent.size });
    history.record(event);

    const content = message + PADDING;
    const publication = { topic, priority, content, persistent: true, ...(this.#repeats && { publishId: message }) };
    this.#publish(publication, () => {
      history.record({ kind: "acknowledged", message });
      this.acknowledged++;
      this.#lastAcknowledged = publication;
    });
  }

  #publish(publication: Publication, onAcknowledged: () => void): void {
    this.pending++;
    void this.#client
      ?.publish(publication)
      .then(onAcknowledged, (error) =>
        this.#traffic.history.record({ kind: "client-failed", client: this.name, error: messageOf(error) }),
      )
      .then(() => this.pending--);
  }
}
