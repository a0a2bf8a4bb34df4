/** A message is known by its content, which no other has. */
export interface Sent {
  readonly kind: "sent";
  readonly message: string;
  readonly publisher: string;
  readonly topic: string;
  readonly priority: number;
}

export interface Delivered {
  readonly kind: "delivered";
  readonly message: string;
  readonly subscriber: string;
  readonly topic: string;
  /** The broker's, which it gives a message as it stores it. */
  readonly id: string;
  readonly redelivered: boolean;
}

/** A promise binds the broker from its answer on, and ends as soon as the opposite is asked for. */
export type Happening =
  | Sent
  | Delivered
  | { readonly kind: "acknowledged"; readonly message: string }
  | { readonly kind: "subscribed"; readonly subscriber: string; readonly topics: readonly string[] }
  | { readonly kind: "paused" | "resuming"; readonly subscriber: string }
  | { readonly kind: "fault" | "recovered"; readonly fault: string }
  | { readonly kind: "client-failed"; readonly client: string; readonly error: string }
  | { readonly kind: "note"; readonly text: string };

export type Event = Happening & { readonly atMs: number };

/** What the clients did and saw. They share one process, so the order of events is the order in which they happened. */
export class History {
  readonly events: Event[] = [];

  record(happening: Happening): void {
    this.events.push({ atMs: Date.now(), ...happening });
  }

  /** For whoever reads the history beside the logs. */
  readonly note = (text: string): void => this.record({ kind: "note", text });
}
