import { type Bus, MAX_EVENT_BYTES, type Subject } from "../../../lib/bus/bus.ts";
import { framesOf } from "../../../lib/bus/subjects.ts";
import type { Frame, Parcel } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";

const MAX_FETCH_BYTES = 8 * 1024 * 1024;

/** Upper bounds on the encoding, beside the blob and three bytes for each character. */
const PARCEL_OVERHEAD_BYTES = 1_024;
const DELIVERY_OVERHEAD_BYTES = 32;

/**
 * The frames for one gateway. Each goes out on the bus, and is kept until the gateway says that it has it. The links'
 * credit bounds how much that can be.
 */
export class FrameLog {
  /** The number of the newest frame. */
  latest = 0;
  readonly #bus: Bus;
  readonly #subject: Subject<Frame>;
  readonly #kept: { readonly frame: Frame; readonly bytes: number }[] = [];
  #parcels: Parcel[] = [];
  #bytes = 0;

  constructor(bus: Bus, channel: string) {
    this.#bus = bus;
    this.#subject = framesOf(channel);
  }

  /** The parcels of one turn of the event loop share a frame. */
  add(parcel: Parcel): void {
    let bytes = PARCEL_OVERHEAD_BYTES;
    for (const { blob, subscriptionId } of parcel.deliveries) {
      bytes += DELIVERY_OVERHEAD_BYTES + blob.length + 3 * subscriptionId.length;
    }
    if (this.#bytes + bytes > MAX_EVENT_BYTES) this.#send();
    if (this.#parcels.push(parcel) === 1) setImmediate(() => this.#send());
    this.#bytes += bytes;
  }

  forgetThrough(number: number): void {
    const oldest = this.#kept[0]?.frame.number ?? Infinity;
    if (number >= oldest) this.#kept.splice(0, number - oldest + 1);
  }

  /** The oldest frames that are kept, and at least one if there is any. */
  fetch(): Frame[] {
    this.#send();
    const frames: Frame[] = [];
    let total = 0;
    for (const { frame, bytes } of this.#kept) {
      if (total >= MAX_FETCH_BYTES) break;
      frames.push(frame);
      total += bytes;
    }
    return frames;
  }

  #send(): void {
    if (this.#parcels.length === 0) return;
    const frame = { number: ++this.latest, withheld: false, parcels: this.#parcels };
    this.#kept.push({ frame, bytes: this.#bytes });
    this.#bus.publish(this.#subject, this.#bytes > MAX_EVENT_BYTES ? { ...frame, withheld: true, parcels: [] } : frame);
    this.#parcels = [];
    this.#bytes = 0;
  }
}
