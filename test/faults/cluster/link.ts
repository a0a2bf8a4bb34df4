import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";
import { LOOPBACK } from "../../../lib/local/free-port.ts";

export type Condition =
  | { readonly kind: "sound" }
  /** Connections are closed, new ones too. */
  | { readonly kind: "cut" }
  | { readonly kind: "delayed"; readonly byMs: number }
  /** Nothing passes, not even a close. Afterwards all of it arrives, late. */
  | { readonly kind: "stalled" }
  /** Nothing passes, not even a close. The connections of this time stay silent for ever. */
  | { readonly kind: "dropped" };

export const SOUND: Condition = { kind: "sound" };

/** A loopback proxy on the way from one party to another. */
export class Link {
  readonly from: string;
  readonly to: string;
  readonly #target: () => number | undefined;
  readonly #server: Server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
  readonly #flows = new Set<Flow>();
  readonly #watchers = new Set<(chunk: Buffer) => void>();
  #condition = SOUND;

  /** `target` gives the port for each new connection, if there is one. */
  constructor(from: string, to: string, target: () => number | undefined) {
    this.from = from;
    this.to = to;
    this.#target = target;
  }

  get port(): number {
    return (this.#server.address() as AddressInfo).port;
  }

  async listen(host = LOOPBACK, port = 0): Promise<void> {
    await once(this.#server.listen(port, host), "listening");
  }

  set(condition: Condition): void {
    this.#condition = condition;
    for (const flow of this.#flows) flow.set(condition);
  }

  /** Shows it each chunk from a caller before that is passed on, until the function returned is called. */
  watch(watcher: (chunk: Buffer) => void): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  async close(): Promise<void> {
    this.set({ kind: "cut" });
    await once(this.#server.close(), "close");
  }

  #accept(near: Socket): void {
    const port = this.#target();
    if (port === undefined || this.#condition.kind === "cut") {
      near.destroy();
      return;
    }
    const far = connect({ host: LOOPBACK, port, noDelay: true });
    near.on("data", (chunk: Buffer) => {
      for (const watcher of this.#watchers) watcher(chunk);
    });
    for (const flow of [new Flow(near, far), new Flow(far, near)]) {
      this.#flows.add(flow);
      void flow.finished.then(() => this.#flows.delete(flow));
      flow.set(this.#condition);
    }
  }
}

/** One direction of a connection. The parties' own windows bound what it has to hold. */
class Flow {
  /** Its sink has closed. */
  readonly finished: Promise<void>;
  readonly #sink: Socket;
  readonly #held: { readonly chunk: Buffer | "end"; readonly dueAt: number }[] = [];
  #condition = SOUND;
  #timer: NodeJS.Timeout | undefined;

  constructor(source: Socket, sink: Socket) {
    this.#sink = sink;
    this.finished = new Promise((resolve) => sink.once("close", () => resolve()));
    source.on("data", (chunk: Buffer) => this.#take(chunk));
    source.on("error", () => {}).on("close", () => this.#take("end"));
  }

  set(condition: Condition): void {
    if (condition.kind === "cut") this.#sink.destroy();
    if (this.#condition.kind !== "dropped") this.#condition = condition;
    this.#pass();
  }

  #take(chunk: Buffer | "end"): void {
    const condition = this.#condition;
    this.#held.push({ chunk, dueAt: condition.kind === "delayed" ? performance.now() + condition.byMs : 0 });
    this.#pass();
  }

  #pass(): void {
    clearTimeout(this.#timer);
    if (this.#condition.kind === "dropped") this.#held.length = 0;
    if (this.#condition.kind === "stalled") return;
    for (let next = this.#held[0]; next !== undefined; next = this.#held[0]) {
      const waitMs = next.dueAt - performance.now();
      if (waitMs > 0) {
        this.#timer = setTimeout(() => this.#pass(), waitMs);
        return;
      }
      this.#held.shift();
      if (next.chunk === "end") this.#sink.destroySoon();
      else if (this.#sink.writable) this.#sink.write(next.chunk);
    }
  }
}
