import { messageOf } from "../../../lib/errors/broker-error.ts";
import { Message, UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { Forwarder } from "../../../lib/shards/forwarder.ts";
import { marksOf } from "../marks.ts";

/** Deliveries do not wait for their notices. Beyond this backlog those are left out. */
const MAX_BACKLOG_BYTES = 64 * 1024 * 1024;

/** Tells publishers what a dispatch rule has done with their messages. */
export class Notices {
  readonly #forwarder: Forwarder;
  readonly #log: Log;

  constructor(forwarder: Forwarder, log: Log) {
    this.#forwarder = forwarder;
    this.#log = log;
  }

  /** Never fails. A publisher that has gone hears nothing. */
  async send(receiver: string, entries: readonly Entry[], notice: string): Promise<void> {
    if (this.#forwarder.backlogBytes > MAX_BACKLOG_BYTES) return;
    const notices = entries
      .filter(({ flag }) => marksOf(flag).kind !== UpdateKind.ERASED)
      .map(({ blob }) => fromBlob(blob))
      // The broker's own messages, notices among them, have no sender.
      .filter(({ sender }) => sender !== "")
      .map(({ id, topic, sender }) =>
        Message.create({
          topic,
          volatile: true,
          destinations: [{ name: sender }],
          destinationsOnly: true,
          status: { id: notice, info: `a dispatch rule of ${receiver} has been applied to the message ${id}` },
        }),
      );
    await this.#forwarder.publish("", notices).catch((error) => {
      this.#log.warn({ count: notices.length }, `could not notify publishers: ${messageOf(error)}`);
    });
  }
}
