import { Periodic } from "../../../lib/async/periodic.ts";
import type { Bus } from "../../../lib/bus/bus.ts";
import { Recent } from "../../../lib/collections/recent.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { NotificationRecord } from "../../../lib/generated/blastermq/internal/v1/instance.js";
import type { Register } from "../../../lib/instances/register.ts";
import {
  type Draft,
  fromRecord,
  type Notification,
  type NotificationFilter,
  passes,
  type Raiser,
} from "../../../lib/notifications/notification.ts";
import { NOTIFICATION_RAISED } from "../../../lib/notifications/notifier.ts";
import { type Skipped, Watcher } from "../../../lib/notifications/watcher.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { Instances } from "../instances.ts";
import type { Missing } from "../missing.ts";
import { Archive } from "./archive.ts";

const TIDY_INTERVAL_MS = 30_000;
/** Far more than are raised between a notification's coming by bus and its coming again in a report. */
const REMEMBERED_IDS = 20_000;

interface Parts {
  readonly notifier: Raiser;
  readonly register: Register;
  readonly instances: Instances;
  readonly bus: Bus;
  readonly log: Log;
}

export interface NotificationPage {
  readonly notifications: Notification[];
  readonly next: string | undefined;
  readonly missing: Missing[];
}

/** Where the notifications of all processes meet. They come by bus, and those that are kept in the reports too. */
export class Hub implements Raiser {
  readonly #parts: Parts;
  readonly #archive: Archive;
  readonly #watchers = new Set<Watcher>();
  readonly #keptIds = new Recent<string, true>(REMEMBERED_IDS);
  /** The last of a flood comes again within seconds, to be kept after all. The others never do. */
  readonly #passingIds = new Recent<string, true>(REMEMBERED_IDS);
  readonly #tidying: Periodic;
  #unsubscribe: (() => void) | undefined;
  #stopped = false;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#archive = new Archive(parts.register);
    const note = (error: unknown): void => parts.log.debug(`could not tidy the notifications: ${messageOf(error)}`);
    this.#tidying = new Periodic(TIDY_INTERVAL_MS, () => this.#tidy(), note);
    parts.instances.on("notifications", (kept) => {
      for (const notification of kept) this.#hear(notification, true);
    });
  }

  start(): void {
    this.#unsubscribe = this.#parts.bus.subscribe(NOTIFICATION_RAISED, ({ notification, kept }) => {
      if (notification !== undefined) this.#hear(notification, kept);
    });
    this.#tidying.start();
  }

  /** Does not wait for storage, which may be away. */
  stop(): void {
    this.#stopped = true;
    this.#unsubscribe?.();
    for (const watcher of this.#watchers) watcher.close();
    void this.#tidying.stop();
  }

  raise(draft: Draft): void {
    this.#parts.notifier.raise(draft);
  }

  /** Of those that are kept, newest first. */
  async list(
    filter: NotificationFilter,
    { limit, before }: { limit: number; before?: string | undefined },
  ): Promise<NotificationPage> {
    const { notifications: all, missing } = await this.#archive.read();
    const wanted = all
      .filter(({ id }) => before === undefined || id < before)
      .map(fromRecord)
      .filter((notification) => passes(notification, filter));
    const notifications = wanted.slice(0, limit);
    return { notifications, next: wanted.length > limit ? notifications.at(-1)?.id : undefined, missing };
  }

  /**
   * All from this call on, until the signal fires or the service stops. With `after`, the kept ones that are later than
   * that id come first.
   */
  watch(
    filter: NotificationFilter,
    { signal, after }: { signal: AbortSignal; after?: string | undefined },
  ): AsyncIterable<Notification | Skipped> {
    const watcher = new Watcher(filter);
    const leave = (): void => {
      this.#watchers.delete(watcher);
      watcher.close();
    };
    this.#watchers.add(watcher);
    if (signal.aborted || this.#stopped) leave();
    else signal.addEventListener("abort", leave, { once: true });
    return this.#follow(watcher, () => this.#since(filter, after), leave);
  }

  async *#follow(
    watcher: Watcher,
    earlier: () => Promise<Notification[]>,
    leave: () => void,
  ): AsyncIterable<Notification | Skipped> {
    try {
      const replayed = new Set<string>();
      for (const notification of await earlier()) {
        replayed.add(notification.id);
        yield notification;
      }
      for (let next = await watcher.next(); next !== undefined; next = await watcher.next()) {
        if ("skipped" in next || !replayed.has(next.id)) yield next;
      }
    } finally {
      leave();
    }
  }

  async #since(filter: NotificationFilter, after: string | undefined): Promise<Notification[]> {
    if (after === undefined) return [];
    const { notifications } = await this.list(filter, { limit: Infinity });
    return notifications.filter(({ id }) => id > after).reverse();
  }

  #tidy(): Promise<void> {
    this.#passingIds.age();
    return this.#archive.tidy();
  }

  #hear(record: NotificationRecord, kept: boolean): void {
    const isRepeat = this.#keptIds.get(record.id) ?? this.#passingIds.get(record.id);
    if (kept) this.#archive.add(record);
    (kept ? this.#keptIds : this.#passingIds).set(record.id, true);
    if (isRepeat || this.#watchers.size === 0) return;
    const notification = fromRecord(record);
    for (const watcher of this.#watchers) watcher.offer(notification);
  }
}
