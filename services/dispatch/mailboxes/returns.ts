import { Alarm } from "../../../lib/async/alarm.ts";
import { Serial } from "../../../lib/async/serial.ts";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import type { Forwarder } from "../../../lib/shards/forwarder.ts";
import { marksOf } from "../marks.ts";
import type { Mailbox } from "./mailbox.ts";

/** Long enough for a link to follow its queue to another replica. */
const PATIENCE_MS = 2_000;

const PAGE = { entries: 1_000, bytes: 4 * 1024 * 1024 };

/** Gives a mailbox's consumable messages back to their topics when its client is not there to work on them. */
export class Returns {
  readonly #mailbox: Mailbox;
  readonly #forwarder: Forwarder;
  readonly #turns = new Serial();
  /** How many it has. Unknown for a queue that was loaded, until it has been searched. */
  #held: number;
  /** The last search has passed over some that a paused client is still working on. */
  #spared = false;

  constructor(mailbox: Mailbox, forwarder: Forwarder) {
    this.#mailbox = mailbox;
    this.#forwarder = forwarder;
    this.#held = mailbox.hasConsumed && mailbox.queue.counts.entries > 0 ? Infinity : 0;
    const arm = (): void => {
      if (this.#held > 0 && !mailbox.isDelivering) alarm.setWithin(PATIENCE_MS);
    };
    const alarm = new Alarm(() => void this.giveBack().then(arm, arm));
    mailbox.queue.on("added", (entries) => {
      this.#held += entries.filter(isConsumable).length;
      arm();
    });
    mailbox.queue.on("removed", (entries) => {
      this.#held -= entries.filter(isConsumable).length;
    });
    mailbox.on("unattended", arm).once("stopped", () => alarm.stop());
    arm();
  }

  /** The topic has a message before it leaves the queue, so a crash can only repeat it. */
  giveBack(): Promise<void> {
    const { queue } = this.#mailbox;
    return this.#turns.run(async () => {
      const lastIdAtStart = queue.lastId;
      this.#spared = false;
      for (const priority of PRIORITIES) {
        await this.#giveBackAll(priority, false);
        // The topic gives these out again last in, first out.
        await this.#giveBackAll(priority, true);
      }
      if (!this.#mailbox.isDelivering && !this.#spared && queue.lastId === lastIdAtStart) this.#held = 0;
    });
  }

  /** Those with ordering keys go from the back, and the others from the front. */
  async #giveBackAll(priority: number, keyed: boolean): Promise<void> {
    const { queue } = this.#mailbox;
    let span = { priority, afterId: -1, beforeId: Infinity };
    while (this.#held > 0 && !this.#mailbox.isDelivering) {
      const page = await queue.peekSpan(span, PAGE, { backward: keyed });
      const last = page.at(-1);
      if (last === undefined || this.#mailbox.isDelivering) return;
      span = keyed ? { ...span, beforeId: last.id } : { ...span, afterId: last.id };
      const due = page.filter((entry) => isConsumable(entry) && keyed === (marksOf(entry.flag).key !== undefined));
      const entries = due.filter((entry) => !this.#mailbox.isOut(entry));
      this.#spared ||= entries.length < due.length;
      await Promise.all(entries.map((entry) => this.#publish(entry)));
      await queue.removeIds(entries.map(({ id }) => id));
    }
  }

  #publish(entry: Entry): Promise<unknown> {
    const { attempts, suspect } = this.#mailbox.attempts.of(entry);
    const failedAttempts = Math.max(attempts, Number(suspect), marksOf(entry.flag).tried);
    return this.#forwarder.publish("", [fromBlob(entry.blob)], { returned: true, failedAttempts });
  }
}

function isConsumable({ flag }: Entry): boolean {
  return marksOf(flag).consumable;
}
