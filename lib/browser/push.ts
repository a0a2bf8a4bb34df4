import type { Call, CallListener } from "../client/core/transport.ts";
import { asBrokerError, BrokerError, hasCode, isRetryable } from "../errors/broker-error.ts";
import type { ReceiveRequest } from "../generated/blastermq/v1/broker.js";
import type { LinkOpened, SettleRequest } from "../generated/blastermq/v1/http.js";
import type { Failure, Update } from "../generated/blastermq/v1/message.js";
import { type Gateway, noConnection } from "./gateway.ts";
import { pause } from "./page.ts";

export type Push = "websocket" | "sse";

/** Shared by the links of one client. */
export interface PushSettings {
  /** Undefined tries both. */
  readonly only: Push | undefined;
  readonly timeoutMs: number;
  /** A WebSocket shows no progress within a frame, so on a thin line a large update looks like silence. */
  socketFellSilent: boolean;
}

type Settle = Partial<SettleRequest>;

const SETTLE_RETRY_MS = 250;
/** So many rejections fit a settle, whatever their reasons. */
const MAX_SETTLES_PER_POST = 32;

/** A session's link over a WebSocket or, if that does not come up, over server-sent events. */
export class PushCall implements Call<"receive"> {
  readonly #gateway: Gateway;
  readonly #settings: PushSettings;
  readonly #listener: CallListener<"receive">;
  /** Ends the present attempt. */
  #attempt = new AbortController();
  #cancelled = false;
  #socket: WebSocket | undefined;
  #opened: LinkOpened | undefined;
  #silence: ReturnType<typeof setTimeout> | undefined;
  readonly #unsent: Settle[] = [];

  constructor(gateway: Gateway, settings: PushSettings, listener: CallListener<"receive">) {
    this.#gateway = gateway;
    this.#settings = settings;
    this.#listener = listener;
    this.#run().catch((error) => this.#end(asBrokerError(error)));
  }

  send(settle: ReceiveRequest | Settle): boolean {
    if (this.#socket) this.#socket.send(JSON.stringify(settle));
    else if (this.#unsent.push(settle) === 1) this.#postSettles().catch((error) => this.#end(error));
    return true;
  }

  finish(): void {
    this.send({ close: true });
  }

  cancel(): void {
    this.#cancelled = true;
    clearTimeout(this.#silence);
    this.#attempt.abort();
  }

  async #run(): Promise<void> {
    const { only, socketFellSilent } = this.#settings;
    this.#settings.socketFellSilent = false;
    if (only ? only === "websocket" : !socketFellSilent && globalThis.WebSocket) {
      await this.#readSocket();
      if (only || this.#opened || this.#cancelled) throw noConnection("the WebSocket has closed");
      this.#socket = undefined;
      this.#attempt = new AbortController();
    }
    await this.#readStream();
    throw noConnection("the event stream has ended");
  }

  async #readSocket(): Promise<void> {
    const { signal } = this.#attempt;
    const { ticket } = await this.#gateway.post<{ ticket: string }>("createTicket", {}, signal);
    const socket = new WebSocket(`ws${this.#gateway.api.slice("http".length)}events?credit=0&ticket=${ticket}`);
    this.#socket = socket;
    // This leaves most of the time for the other way.
    this.#expectNewsWithin(this.#settings.timeoutMs / 3);
    socket.onmessage = ({ data: frame }) => {
      const { event, data } = JSON.parse(frame);
      this.#hear(event, data);
    };
    await new Promise((resolve) => {
      socket.onclose = resolve;
      signal.onabort = resolve;
    });
    clearTimeout(this.#silence);
    socket.close();
  }

  /** Not by `EventSource`, which hides why it was refused and cannot send a header. */
  async #readStream(): Promise<void> {
    const { body } = await this.#gateway.fetch("events?credit=0", { signal: this.#attempt.signal });
    const reader = (body as ReadableStream).pipeThrough(new TextDecoderStream()).getReader();
    let [event, rest] = ["", ""];
    for (;;) {
      const { value } = await reader.read().catch(this.#gateway.unreachable);
      if (value === undefined) return;
      this.#heardSomething();
      const lines = value.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop() as string;
      for (const line of lines) {
        if (line.startsWith("event: ")) event = line.slice("event: ".length);
        if (line.startsWith("data: ")) this.#hear(event, JSON.parse(line.slice("data: ".length)));
      }
    }
  }

  #hear(event: string, data: LinkOpened & Update & Failure): void {
    if (event === "open") this.#opened = data;
    this.#heardSomething();
    if (event === "failure") this.#end(new BrokerError(data.code, data.message));
    else if (event === "close") this.#end();
    else this.#listener.received({ updates: event === "update" ? [data] : [] });
  }

  #heardSomething(): void {
    if (this.#opened) this.#expectNewsWithin(this.#opened.heartbeatMs + this.#settings.timeoutMs);
  }

  #expectNewsWithin(ms: number): void {
    clearTimeout(this.#silence);
    if (this.#cancelled) return;
    this.#silence = setTimeout(() => {
      if (!this.#opened) return this.#attempt.abort();
      this.#settings.socketFellSilent = !!this.#socket;
      this.#end(new BrokerError("communication.timeout", `the broker has been silent for ${ms} ms`));
    }, ms);
  }

  /** One request at a time, with what has gathered meanwhile. */
  async #postSettles(): Promise<void> {
    const unsent = this.#unsent;
    while (unsent.length > 0 && !this.#cancelled) {
      const settles = unsent.slice(0, unsent.some(({ rejected }) => rejected) ? MAX_SETTLES_PER_POST : 10_000);
      const request = Object.assign({ linkId: this.#opened?.linkId }, ...settles, {
        acknowledged: settles.flatMap(({ acknowledged = [] }) => acknowledged),
        rejected: settles.flatMap(({ rejected = [] }) => rejected),
      });
      try {
        await this.#gateway.post("settle", request, AbortSignal.timeout(this.#settings.timeoutMs));
        unsent.splice(0, settles.length);
      } catch (error) {
        // The link's last event will tell why it has ended.
        if (hasCode(error, "user.notConnected")) return;
        if (!isRetryable(error)) throw error;
        await pause(SETTLE_RETRY_MS, this.#attempt.signal);
      }
    }
  }

  #end(error?: BrokerError): void {
    this.cancel();
    this.#listener.ended(error);
  }
}
