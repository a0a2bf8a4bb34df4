import type { NotificationRecord } from "../../../lib/generated/blastermq/internal/v1/instance.js";
import type { Register } from "../../../lib/instances/register.ts";
import { oldestFirst } from "../../../lib/notifications/notification.ts";
import { familyOf } from "../../../lib/notifications/types.ts";
import { ifReachable, type Missing } from "../missing.ts";

const KEPT_OF_EACH_FAMILY = 500;

/**
 * The notifications that are kept. Each process stores its own, and this adds what it has heard of besides, so that an
 * outage of storage shows while it lasts, and is not lost with the process that raised it.
 */
export class Archive {
  readonly #register: Register;
  readonly #known = new Map<string, NotificationRecord>();
  #untidy = true;

  constructor(register: Register) {
    this.#register = register;
  }

  add(notification: NotificationRecord): void {
    this.#known.set(notification.id, notification);
    this.#untidy = true;
    if (this.#known.size % KEPT_OF_EACH_FAMILY === 0) this.#merge([]);
  }

  /** Newest first. */
  async read(): Promise<{ notifications: NotificationRecord[]; missing: Missing[] }> {
    const { value = [], missing } = await ifReachable("the stored notifications", this.#register.notifications());
    return { notifications: this.#merge(value), missing };
  }

  /** Makes storage hold what `read` gives, no more and no less. Any number of replicas may do so at once. */
  async tidy(): Promise<void> {
    if (!this.#untidy) return;
    this.#untidy = false;
    try {
      const stored = await this.#register.notifications();
      const storedIds = new Set(stored.map(({ id }) => id));
      const notifications = this.#merge(stored).filter(({ id }) => !storedIds.has(id));
      await this.#register.forgetNotifications(stored.filter(({ id }) => !this.#known.has(id)));
      if (notifications.length > 0)
        await this.#register.checkIn({ identity: undefined, leaving: false, notifications });
    } catch (error) {
      this.#untidy = true;
      throw error;
    }
  }

  /** Returns what is then known, newest first. */
  #merge(stored: readonly NotificationRecord[]): NotificationRecord[] {
    for (const notification of stored) this.#known.set(notification.id, notification);
    const counts = new Map<string, number>();
    return [...this.#known.values()]
      .sort((one, other) => oldestFirst(other, one))
      .filter(({ id, type }) => {
        const family = familyOf(type);
        const count = (counts.get(family) ?? 0) + 1;
        counts.set(family, count);
        if (count > KEPT_OF_EACH_FAMILY) this.#known.delete(id);
        return count <= KEPT_OF_EACH_FAMILY;
      });
  }
}
