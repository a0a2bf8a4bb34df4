import { type Client, type ConnectOptions, connect } from "../../../lib/client/index.ts";
import type { History, Sent } from "../history.ts";

/** Enough to fall on every dispatch replica, nearly always. */
export const TOPICS = ["a", "b", "c", "d", "e", "f"].map((letter) => `soak.${letter}`);
export const PRIORITIES = [4, 6];

/** Ends every content. It makes a message some 100 bytes long, and easy to spot on a link. */
export const PADDING = ` ${"~".repeat(90)}`;

/** What the clients of one run share. */
export interface Traffic {
  readonly address: string;
  readonly history: History;
  /** In the order in which they were sent. */
  readonly sent: Map<string, Sent & { readonly position: number }>;
}

/** The messages of a lane keep their order. */
export function laneOf({ publisher, topic, priority }: Pick<Sent, "publisher" | "topic" | "priority">): string {
  return `${publisher} ${topic} ${priority}`;
}

/** The ordinary client, but one that gives up on a silent gateway within 5 seconds and not 50. */
export function connectAs(name: string, { address, history }: Traffic, options?: ConnectOptions): Promise<Client> {
  const fail = (error: Error): void => history.record({ kind: "client-failed", client: name, error: error.message });
  return connect({
    ...options,
    server: address,
    session: `${name}/1`,
    durable: true,
    startOffline: true,
    pingIntervalMs: 1_000,
    pingTimeoutMs: 4_000,
    requestTimeoutMs: 5_000,
    onError: fail,
    onState: (state) => {
      if (state.kind === "closed" && state.error !== undefined) fail(state.error);
      history.note(`${name} is ${state.kind}${state.kind === "offline" ? `: ${state.error.message}` : ""}`);
    },
  });
}
