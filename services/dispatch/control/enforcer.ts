import { Alarm } from "../../../lib/async/alarm.ts";
import { actionOf, type Plan } from "../../../lib/dispatch/plan.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import { PRIORITIES } from "../../../lib/queue/entry.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import type { Notices } from "./notices.ts";

const PAGE = { entries: 1_000, bytes: 4 * 1024 * 1024 };

/** After a failure to reach storage. */
const RETRY_MS = 1_000;

interface Parts {
  readonly notices: Notices;
  readonly log: Log;
}

/** Destroys what a mailbox's plan says to destroy, and tells the publishers of what is not sent, if it says so. */
export class Enforcer {
  readonly #mailbox: Mailbox;
  readonly #parts: Parts;
  readonly #retry = new Alarm(() => this.wake());
  /** For each priority, the last held entry whose publisher has been told. An earlier holder has seen to its own. */
  readonly #toldThrough: number[];
  #running: Promise<void> | undefined;
  #wanted = false;

  constructor(mailbox: Mailbox, parts: Parts) {
    this.#mailbox = mailbox;
    this.#parts = parts;
    this.#toldThrough = PRIORITIES.map(() => mailbox.queue.lastId);
    mailbox.queue.on("added", () => this.wake());
    mailbox.once("stopped", () => this.#retry.stop());
  }

  wake(): void {
    this.#wanted = true;
    if (this.#mailbox.course.plan.actions !== undefined) this.#running ??= this.#run();
  }

  /** For a mailbox that has stopped. */
  async finish(plan: Plan): Promise<void> {
    await this.#running;
    await this.#enforce(plan, () => true);
  }

  async #run(): Promise<void> {
    const mailbox = this.#mailbox;
    try {
      do {
        this.#wanted = false;
        const { course } = mailbox;
        await this.#enforce(course.plan, () => course === mailbox.course && !mailbox.isPaused && !mailbox.isStopped);
      } while (this.#wanted);
    } catch (error) {
      this.#parts.log.debug(`could not apply the dispatch rules of ${mailbox.session.name}: ${messageOf(error)}`);
      this.#retry.setWithin(RETRY_MS);
    }
    this.#running = undefined;
  }

  async #enforce(plan: Plan, isInForce: () => boolean): Promise<void> {
    const { queue } = this.#mailbox;
    for (const priority of PRIORITIES) {
      const { fate, notice } = actionOf(plan, priority);
      if (fate === "send" || (fate === "queue" && notice === undefined)) continue;
      let afterId = fate === "queue" ? (this.#toldThrough[priority] as number) : -1;
      while (isInForce()) {
        const page = await queue.peekSpan({ priority, afterId, beforeId: Infinity }, PAGE);
        const last = page.at(-1);
        if (last === undefined || !isInForce()) break;
        afterId = last.id;
        const entries = page.filter((entry) => !this.#mailbox.isOut(entry));
        if (fate === "destroy") await queue.removeIds(entries.map(({ id }) => id));
        else this.#toldThrough[priority] = last.id;
        if (notice !== undefined) await this.#parts.notices.send(this.#mailbox.session.name, entries, notice);
      }
    }
  }
}
