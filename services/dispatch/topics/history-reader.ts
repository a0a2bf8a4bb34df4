import { Pacer } from "../../../lib/async/pacer.ts";
import type { HistoryRange } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import { assertAnswerFits, MAX_ANSWER_BYTES } from "./answer-limit.ts";
import type { Topic } from "./topic.ts";

/** Reads the same range of many histories, through a filter. Asking again reads only those that have changed. */
export class HistoryReader {
  readonly #range: HistoryRange | undefined;
  readonly #wanted: ((message: Message) => boolean) | undefined;
  readonly #known = new Map<Topic, { readonly revision: number; readonly entries: Entry[] }>();

  constructor(range: HistoryRange | undefined, wanted: ((message: Message) => boolean) | undefined) {
    this.#range = range;
    this.#wanted = wanted;
  }

  async read(topics: readonly Topic[]): Promise<Entry[]> {
    const all: Entry[] = [];
    const pacer = new Pacer();
    let bytes = 0;
    for (const topic of topics) {
      const { revision } = topic.history;
      let known = this.#known.get(topic);
      if (known?.revision !== revision) {
        known = { revision, entries: await this.#filter(await topic.history.read(this.#range), pacer) };
        this.#known.set(topic, known);
      }
      for (const entry of known.entries) {
        all.push(entry);
        bytes += entry.size;
      }
      if (bytes > MAX_ANSWER_BYTES) assertAnswerFits(all);
    }
    return all;
  }

  async #filter(entries: Entry[], pacer: Pacer): Promise<Entry[]> {
    const passed: Entry[] = [];
    for (const entry of entries) {
      if (this.#wanted?.(fromBlob(entry.blob)) ?? true) passed.push(entry);
      if (pacer.tired) await pacer.rest();
    }
    return passed;
  }
}
