import { randomBytes } from "node:crypto";
import type { Bus, Subject } from "../bus/bus.ts";
import { NotificationRaised, type NotificationRecord } from "../generated/blastermq/internal/v1/instance.js";
import type { Clock } from "../service/service.ts";
import type { Draft, Raiser } from "./notification.ts";
import { Ration } from "./ration.ts";
import { familyOf } from "./types.ts";

export const NOTIFICATION_RAISED: Subject<NotificationRaised> = {
  name: "notification.raised",
  codec: NotificationRaised,
};

/** For a service that runs by itself, as in a test. */
export const UNHEARD: Raiser = { raise() {} };

/** Of each family. They wait here while storage is away. */
const MAX_REMEMBERED = 200;
const MAX_TEXT_LENGTH = 1_100;
const MAX_DATA_FIELDS = 16;

interface Family {
  readonly ration: Ration;
  readonly kept: { readonly position: number; readonly notification: NotificationRecord }[];
}

/** One process's notifications. All go on the bus, and it remembers the latest of those that are worth keeping. */
export class Notifier implements Raiser {
  readonly #clock: Clock;
  readonly #mark = randomBytes(4).toString("hex");
  readonly #families = new Map<string, Family>();
  #bus: Bus | undefined;
  #raised = 0;
  #position = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  reportTo(bus: Bus): void {
    this.#bus = bus;
  }

  raise({ type, severity, source, message, data }: Draft): void {
    const timeMs = this.#clock.now();
    const fields = Object.entries(data).slice(0, MAX_DATA_FIELDS);
    const notification: NotificationRecord = {
      id: `${String(timeMs).padStart(14, "0")}-${this.#mark}-${(this.#raised++).toString(36).padStart(7, "0")}`,
      timeMs,
      type: cut(type),
      severity,
      sourceKind: source.kind,
      sourceId: cut(source.id),
      message: cut(message),
      data: new Map(fields.map(([name, value]) => [cut(name), cut(value)])),
    };
    const family = this.#family(familyOf(type));
    const kept = family.ration.admit(notification, performance.now());
    if (kept === undefined) this.#bus?.publish(NOTIFICATION_RAISED, { notification, kept: false, repeated: false });
    else this.#keep(family, kept, { repeated: false });
  }

  /** To be called every second or so, and `atOnce` before the process ends. */
  keepEndsOfFloods({ atOnce }: { atOnce: boolean }): void {
    for (const family of this.#families.values()) {
      const last = family.ration.release(performance.now(), { atOnce });
      if (last !== undefined) this.#keep(family, last, { repeated: true });
    }
  }

  /** Those that were kept since an earlier call gave this cursor. Any other text stands for the beginning. */
  keptSince(cursor: string): { notifications: NotificationRecord[]; cursor: string } {
    const [mark, position] = cursor.split("-");
    const after = mark === this.#mark ? Number(position) : 0;
    const notifications = [...this.#families.values()]
      .flatMap(({ kept }) => kept.filter(({ position }) => position > after))
      .sort((one, other) => one.position - other.position)
      .map(({ notification }) => notification);
    return { notifications, cursor: `${this.#mark}-${this.#position}` };
  }

  #keep({ kept }: Family, notification: NotificationRecord, { repeated }: { repeated: boolean }): void {
    if (kept.push({ position: ++this.#position, notification }) > MAX_REMEMBERED) kept.shift();
    this.#bus?.publish(NOTIFICATION_RAISED, { notification, kept: true, repeated });
  }

  #family(name: string): Family {
    const family = this.#families.get(name) ?? { ration: new Ration(performance.now()), kept: [] };
    this.#families.set(name, family);
    return family;
  }
}

function cut(text: string): string {
  return text.length <= MAX_TEXT_LENGTH ? text : `${text.slice(0, MAX_TEXT_LENGTH - 1)}…`;
}
