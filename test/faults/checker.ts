import type { Delivered, Happening, Sent } from "./history.ts";

export interface Violation {
  readonly kind: "lost" | "never published" | "stored twice" | "out of order" | "delivered while paused" | "gave up";
  readonly detail: string;
}

/** Times are positions in the history. */
interface Publication extends Sent {
  readonly sentAt: number;
  acknowledgedAt: number;
  id: string | undefined;
}

class Subscriber {
  /** By topic. */
  readonly subscribedAt = new Map<string, number>();
  readonly received = new Set<Publication>();
  /** Of what it has received, the last to have been sent: by publisher and priority, and by those and the topic. */
  readonly newest = new Map<string, Publication>();
  pausedAt = Infinity;
}

/** Judges a history that ends after every subscriber has drained its queue. */
export function check(history: readonly Happening[]): Violation[] {
  const checker = new Checker();
  for (const [time, happening] of history.entries()) checker.see(happening, time);
  return checker.conclude();
}

class Checker {
  readonly #publications = new Map<string, Publication>();
  readonly #subscribers = new Map<string, Subscriber>();
  readonly #violations: Violation[] = [];

  see(event: Happening, time: number): void {
    switch (event.kind) {
      case "sent":
        this.#publications.set(event.message, { ...event, sentAt: time, acknowledgedAt: Infinity, id: undefined });
        break;
      case "acknowledged":
        (this.#publications.get(event.message) as Publication).acknowledgedAt = time;
        break;
      case "subscribed":
        for (const topic of event.topics) this.#subscriber(event.subscriber).subscribedAt.set(topic, time);
        break;
      case "paused":
      case "resuming":
        this.#subscriber(event.subscriber).pausedAt = event.kind === "paused" ? time : Infinity;
        break;
      case "delivered":
        this.#judge(event);
        break;
      case "client-failed":
        this.#report("gave up", `${event.client}: ${event.error}`);
    }
  }

  conclude(): Violation[] {
    for (const [name, { subscribedAt, received }] of this.#subscribers) {
      for (const publication of this.#publications.values()) {
        const { message, topic, sentAt, acknowledgedAt } = publication;
        const owed = acknowledgedAt < Infinity && sentAt > (subscribedAt.get(topic) ?? Infinity);
        if (owed && !received.has(publication)) this.#report("lost", `${name} never got ${message}`);
      }
    }
    return this.#violations;
  }

  #judge({ message, subscriber: name, topic, id, redelivered }: Delivered): void {
    const subscriber = this.#subscriber(name);
    const publication = this.#publications.get(message);
    const got = `${name} got ${message}`;
    if (publication?.topic !== topic) {
      this.#report("never published", `${got} on ${topic}`);
      return;
    }
    // What was on its way when the pause began may still arrive.
    if (publication.sentAt > subscriber.pausedAt) this.#report("delivered while paused", got);

    const repeat = subscriber.received.has(publication);
    publication.id ??= id;
    if (id !== publication.id) this.#report("stored twice", `${got} as ${id}, but it is also ${publication.id}`);
    else if (repeat && !redelivered) this.#report("stored twice", `${got} again, and not as a redelivery`);

    subscriber.received.add(publication);
    const overtaker = repeat ? undefined : overtakerOf(publication, subscriber.newest);
    if (overtaker !== undefined) this.#report("out of order", `${got} after ${overtaker.message}`);
  }

  #subscriber(name: string): Subscriber {
    const subscriber = this.#subscribers.get(name) ?? new Subscriber();
    this.#subscribers.set(name, subscriber);
    return subscriber;
  }

  #report(kind: Violation["kind"], detail: string): void {
    this.#violations.push({ kind, detail });
  }
}

/** Enters a first delivery into `newest`. Returns an earlier delivery that had to come after it, if there is one. */
function overtakerOf(publication: Publication, newest: Map<string, Publication>): Publication | undefined {
  const { publisher, priority, topic, sentAt, acknowledgedAt } = publication;
  const enter = (key: string): Publication => {
    if (sentAt > (newest.get(key)?.sentAt ?? -1)) newest.set(key, publication);
    return newest.get(key) as Publication;
  };
  const onTopic = enter(`${publisher} ${priority} ${topic}`);
  const anywhere = enter(`${publisher} ${priority}`);
  if (onTopic.sentAt > sentAt) return onTopic;
  return anywhere.sentAt > acknowledgedAt ? anywhere : undefined;
}
