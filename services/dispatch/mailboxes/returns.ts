import { Alarm } from "../../../lib/async/alarm.ts";
import { Serial } from "../../../lib/async/serial.ts";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Entry, Position } from "../../../lib/queue/entry.ts";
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
      let last: Position | undefined;
      const lastIdAtStart = queue.lastId;
      while (this.#held > 0 && !this.#mailbox.isDelivering) {
        const page = await (last === undefined ? queue.peek(PAGE) : queue.peekStartAt(PAGE, last));
        last = page.at(-1);
        if (last === undefined) {
          if (queue.lastId === lastIdAtStart) this.#held = 0;
          return;
        }
        const entries = page.filter(isConsumable);
        await this.#forwarder.publish(
          "",
          entries.map(({ blob }) => fromBlob(blob)),
          { returned: true },
        );
        await queue.removeIds(entries.map(({ id }) => id));
      }
    });
  }
}

function isConsumable({ flag }: Entry): boolean {
  return marksOf(flag).consumable;
}
