// What the operator's routes answer. The console imports these types, so this file imports nothing.

export interface MessageView {
  readonly id: string;
  readonly topic: string;
  readonly priority: number;
  readonly persistent: boolean;
  readonly contentType: string;
  readonly sender: string;
  readonly receiveTime: string;
  readonly orderingKey: string;
  readonly metadata: string;
  readonly properties: Readonly<Record<string, string>>;
  /** Of the whole content. */
  readonly contentBytes: number;
  readonly content: string;
  readonly encoding: "utf8" | "base64";
  readonly truncated: boolean;
  /** The caller may not read its topic, so content, properties, metadata and ordering key are empty. */
  readonly withheld: boolean;
}

export interface EntryView {
  readonly id: string;
  readonly priority: number;
  readonly subscriptionId: string;
  readonly failedAttempts: number;
  readonly message: MessageView;
}

export interface DeadLetterView {
  readonly id: string;
  readonly receiver: string;
  readonly subscriptionId: string;
  readonly reason: string;
  readonly attempts: number;
  readonly time: string;
  readonly message: MessageView;
}

export interface Span {
  readonly from: string;
  readonly to: string;
}

/** When the jobs let delivery flow to the sessions of one pattern. */
export interface WindowView {
  readonly pattern: string;
  readonly jobs: readonly string[];
  readonly open: readonly Span[];
  /** It changes too often, so nothing is said of the time after the last span. */
  readonly truncated: boolean;
}

export interface RunsView {
  readonly job: string;
  readonly times: readonly string[];
  readonly truncated: boolean;
}
