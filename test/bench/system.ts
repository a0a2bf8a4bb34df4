/** Something to measure. Each is one file under systems/, and one entry in the list in main.ts. */
export interface System {
  readonly name: string;
  /** Programs that must be installed. */
  readonly needs: readonly string[];
  /** For a slow system: the share of each workload's messages that it is sent. */
  readonly share?: { readonly throughput: number; readonly latency: number };
  /** Starts on loopback, as a child of this process, with its data in an empty folder. */
  start(folder: string): Promise<Server>;
}

export interface Server {
  /** It does not promise a publisher's order, so it is not held to that. */
  readonly reorders?: boolean;
  /** Resolves once each subscriber has a durable queue of its own on a new topic. */
  open(topic: string, subscribers: readonly Subscriber[]): Promise<Topic>;
  stop(): Promise<void>;
}

/** Gets each message in turn, which is to be acknowledged when this returns. Never throws. */
export type Subscriber = (content: Uint8Array) => void;

export interface Topic {
  /** Resolves once the system has acknowledged the message as persistent. */
  publish(content: Buffer): Promise<unknown>;
  /** Lets the subscribers' acknowledgements land, then removes the queues. */
  close(): Promise<void>;
}

/** How many messages each system may have on their way to one subscriber. It is our client's default. */
export const PREFETCH = 1_000;
