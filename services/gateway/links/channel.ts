import { randomUUID } from "node:crypto";
import { type Deferred, deferred } from "../../../lib/async/deferred.ts";
import type { Bus } from "../../../lib/bus/bus.ts";
import { framesOf } from "../../../lib/bus/subjects.ts";
import { asBrokerError, BrokerError, hasCode } from "../../../lib/errors/broker-error.ts";
import type {
  Delivery,
  Frame,
  Settlement,
  SyncResponse,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { DispatchPort } from "../../../lib/service/service.ts";
import type { Ledger } from "./ledger.ts";

/** A link, as its channel sees it. */
export interface Receiver {
  readonly session: SessionRef;
  readonly number: number;
  readonly ledger: Ledger;
  deliver(deliveries: readonly Delivery[]): void;
}

/** A link's place on a channel. */
export interface Attachment {
  /** Resolves with the cause when dispatch or the channel has ended it. */
  readonly ended: Promise<BrokerError>;
  /** The link's ledger has news. */
  notify(): void;
  /** Resolves once storage has the link's last news. If this fails, the ledger has them back. */
  detach(broken: boolean): Promise<void>;
}

interface Seat {
  readonly receiver: Receiver;
  readonly ended: Deferred<BrokerError>;
}

/**
 * All that passes between this gateway and one dispatch replica for its links. Deliveries come over the bus in
 * numbered frames. Settlements go back in one Sync at a time, which also fetches the frames that the bus lost.
 */
export class Channel {
  readonly #name = randomUUID();
  readonly #dispatch: DispatchPort;
  readonly #unsubscribe: () => void;
  readonly #seats = new Map<number, Seat>();
  readonly #withNews = new Set<number>();
  /** Attachments that dispatch serves though nobody here wants them, as after an Attach that timed out. */
  readonly #strays = new Set<number>();
  #attachments = 0;
  #received = 0;
  #state: "new" | "open" | "closed" = "new";
  #fetchDue = false;
  /** The last frame was fetched. Until the bus brings one again, every Sync fetches. */
  #busIsLate = false;
  #syncing: Promise<void> | undefined;

  constructor(dispatch: DispatchPort, bus: Bus) {
    this.#dispatch = dispatch;
    this.#unsubscribe = bus.subscribe(framesOf(this.#name), (frame) => this.#onFrame(frame));
  }

  get closed(): boolean {
    return this.#state === "closed";
  }

  async attach(receiver: Receiver): Promise<Attachment> {
    const attachment = ++this.#attachments;
    const { session, number: link, ledger } = receiver;
    const seat = { receiver, ended: deferred<BrokerError>() };
    const request = ledger.takeNews();
    // The first frame may be quicker than the answer.
    this.#seats.set(attachment, seat);
    try {
      const opensChannel = this.#state === "new";
      await this.#dispatch.attach({ session, link, channel: this.#name, attachment, request, opensChannel });
    } catch (error) {
      this.#seats.delete(attachment);
      ledger.restore(request);
      if (hasCode(error, "resource.temporaryUnavailable.channelLost")) this.#close(asBrokerError(error));
      throw error;
    }
    if (this.#state === "new") this.#state = "open";
    return {
      // A Sync that is under way may yet hand news back to the ledger.
      ended: seat.ended.promise.then((cause) => this.#syncing?.then(() => cause) ?? cause),
      notify: () => {
        this.#withNews.add(attachment);
        this.#syncIfDue();
      },
      detach: (broken) => this.#detach(attachment, ledger, broken),
    };
  }

  /** Keeps the channel alive and finds a frame that was lost with none after it. One without links is closed. */
  poll(): void {
    if (this.#seats.size === 0 && this.#syncing === undefined) this.#close(lost());
    this.#fetchDue = true;
    this.#syncIfDue();
  }

  /** This waits for storage, so it is a Sync of its own, and holds up no other link. */
  async #detach(attachment: number, ledger: Ledger, broken: boolean): Promise<void> {
    this.#withNews.delete(attachment);
    await this.#syncing;
    this.#seats.delete(attachment);
    const request = ledger.takeNews();
    try {
      const { unattached } = await this.#call([{ attachment, request, detach: true, broken }], false);
      if (unattached.length > 0) throw lost();
    } catch (error) {
      ledger.restore(request);
      throw error;
    }
  }

  #onFrame(frame: Frame): void {
    if (frame.number <= this.#received) return;
    if (this.#state === "new") this.#state = "open";
    if (frame.number === this.#received + 1 && !frame.withheld) {
      this.#busIsLate = false;
      this.#accept(frame);
    } else {
      this.#fetchDue = true;
    }
    this.#syncIfDue();
  }

  #accept({ number, parcels }: Frame): void {
    this.#received = number;
    for (const { attachment, deliveries, detached } of parcels) {
      const seat = this.#seats.get(attachment);
      if (detached !== undefined) this.#unseat(attachment, new BrokerError(detached.code, detached.message));
      else if (seat === undefined) this.#strays.add(attachment);
      else seat.receiver.deliver(deliveries);
    }
  }

  #syncIfDue(): void {
    const due = this.#fetchDue || this.#withNews.size + this.#strays.size > 0;
    if (!due || this.#syncing !== undefined || this.#state !== "open") return;
    this.#syncing = this.#sync().then(() => {
      this.#syncing = undefined;
      this.#syncIfDue();
    });
  }

  async #sync(): Promise<void> {
    const news = [...this.#withNews].flatMap((attachment) => {
      const ledger = this.#seats.get(attachment)?.receiver.ledger;
      return ledger === undefined
        ? []
        : [{ attachment, request: ledger.takeNews(), detach: false, broken: false, ledger }];
    });
    const strays = [...this.#strays].map((attachment) => ({
      attachment,
      request: undefined,
      detach: true,
      broken: false,
    }));
    const fetch = this.#fetchDue || this.#busIsLate;
    this.#withNews.clear();
    this.#strays.clear();
    this.#fetchDue = false;
    try {
      const { frames, latest, unattached } = await this.#call([...news, ...strays], fetch);
      for (const { attachment, request, ledger } of news) if (unattached.includes(attachment)) ledger.restore(request);
      for (const frame of frames) {
        if (frame.number !== this.#received + 1) continue;
        this.#busIsLate = true;
        this.#accept(frame);
      }
      this.#fetchDue ||= this.#busIsLate && latest > this.#received;
    } catch (error) {
      for (const { request, ledger } of news) ledger.restore(request);
      this.#close(asBrokerError(error));
    }
  }

  #call(settlements: Settlement[], fetch: boolean): Promise<SyncResponse> {
    return this.#dispatch.sync({ channel: this.#name, received: this.#received, fetch, settlements });
  }

  #unseat(attachment: number, cause: BrokerError): void {
    this.#seats.get(attachment)?.ended.resolve(cause);
    this.#seats.delete(attachment);
  }

  #close(cause: BrokerError): void {
    this.#state = "closed";
    this.#unsubscribe();
    for (const attachment of this.#seats.keys()) this.#unseat(attachment, cause);
  }
}

function lost(): BrokerError {
  return new BrokerError("resource.temporaryUnavailable.channelLost", "the link has lost its place at dispatch");
}
