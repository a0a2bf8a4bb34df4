import type { Bus } from "../../../lib/bus/bus.ts";
import { BrokerError, required, sessionEnded } from "../../../lib/errors/broker-error.ts";
import type {
  AttachRequest,
  SyncRequest,
  SyncResponse,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Clock } from "../../../lib/service/service.ts";
import type { Control } from "../control/control.ts";
import type { Notices } from "../control/notices.ts";
import type { DeadLetters } from "../dead-letters/dead-letters.ts";
import type { Counters } from "../management/counters.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { Consumer, type Outlet } from "./consumer.ts";
import { FrameLog } from "./frame-log.ts";

/** A gateway syncs every second. One that has not for this long is taken for dead. */
const CHANNEL_LIFETIME_MS = 10_000;

/** Keeps a notice within what the frame log allows for it. */
const MAX_REASON_LENGTH = 256;

interface Channel {
  readonly frames: FrameLog;
  readonly consumers: Map<number, Consumer>;
  heardAt: number;
}

interface Parts {
  readonly bus: Bus;
  readonly shards: HeldShards;
  readonly control: Control;
  readonly notices: Notices;
  readonly deadLetters: DeadLetters;
  readonly counters: Counters;
  readonly clock: Clock;
}

/** This replica's ends of the channels to the gateways, with the links that are attached through each. */
export class Channels {
  readonly #parts: Parts;
  readonly #channels = new Map<string, Channel>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  attach(request: AttachRequest): void {
    const { bus, shards, control, notices, deadLetters, counters, clock } = this.#parts;
    const { link, attachment, opensChannel } = request;
    const { name, incarnation } = required(request.session, "session");
    const shard = shards.ofSession(name);
    const mailbox = shard.mailboxes.get(name);
    if (!mailbox?.isOpenFor(incarnation)) throw sessionEnded();
    if (opensChannel && !this.#channels.has(request.channel)) {
      this.#channels.set(request.channel, {
        frames: new FrameLog(bus, request.channel),
        consumers: new Map(),
        heardAt: 0,
      });
    }
    const channel = this.#heardFrom(request.channel);
    // Spelt out, as a spread would give each consumer's parts a shape of their own, which V8 cannot optimise for.
    const consumer = new Consumer({
      link,
      shard,
      mailbox,
      outlet: outletOf(channel, attachment),
      control,
      notices,
      deadLetters,
      counters,
      clock,
    });
    mailbox.admit(consumer);
    channel.consumers.set(attachment, consumer);
    consumer.settle(required(request.request, "request"));
  }

  async sync({ channel: name, received, fetch, settlements }: SyncRequest): Promise<SyncResponse> {
    const { frames, consumers } = this.#heardFrom(name);
    frames.forgetThrough(received);
    const unattached: number[] = [];
    const leaving: Consumer[] = [];
    for (const { attachment, request, detach, broken } of settlements) {
      const consumer = consumers.get(attachment);
      if (consumer === undefined) {
        unattached.push(attachment);
        continue;
      }
      if (detach) {
        consumer.stop(true);
        consumers.delete(attachment);
        leaving.push(consumer);
      }
      if (request !== undefined) consumer.settle(request);
      if (detach && broken) consumer.blame();
    }
    await Promise.all(leaving.map((consumer) => consumer.flush()));
    return { frames: fetch ? frames.fetch() : [], latest: frames.latest, unattached };
  }

  closeLapsed(): void {
    const cutoff = performance.now() - CHANNEL_LIFETIME_MS;
    for (const [name, { heardAt, consumers }] of this.#channels) {
      if (heardAt > cutoff) continue;
      for (const consumer of consumers.values()) consumer.stop(false);
      this.#channels.delete(name);
    }
  }

  #heardFrom(name: string): Channel {
    const channel = this.#channels.get(name);
    if (channel === undefined) {
      throw new BrokerError(
        "resource.temporaryUnavailable.channelLost",
        "the gateway's channel to dispatch has lapsed",
      );
    }
    channel.heardAt = performance.now();
    return channel;
  }
}

function outletOf({ frames, consumers }: Channel, attachment: number): Outlet {
  return {
    send: (deliveries) => frames.add({ attachment, deliveries, detached: undefined }),
    close: ({ code, message }) => {
      consumers.delete(attachment);
      frames.add({ attachment, deliveries: [], detached: { code, message: message.slice(0, MAX_REASON_LENGTH) } });
    },
  };
}
