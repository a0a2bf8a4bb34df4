import { Serial } from "../../lib/async/serial.ts";
import { BrokerError, messageOf } from "../../lib/errors/broker-error.ts";
import type {
  OperateAdaptorRequest,
  OperateAdaptorResponse,
} from "../../lib/generated/blastermq/internal/v1/instance.js";
import type { HttpListener } from "../../lib/http/listener.ts";
import type { Clock, Log } from "../../lib/service/service.ts";

/** After something else has taken the port while it was stopped. */
const RETRY_MS = 5_000;

interface Parts {
  /** Makes one that has not started. */
  listenerOn(port: number): HttpListener;
  readonly clock: Clock;
  readonly log: Log;
}

/**
 * This replica's admin port. No order locks an operator out for good: the old port stays until the new one is open, a
 * stop ends by itself, and nothing outlasts the process.
 */
export class Adaptor {
  /** Where it listens, or last did. */
  url = "";
  readonly #parts: Parts;
  readonly #turns = new Serial();
  readonly #closing = new Set<Promise<void>>();
  #port: number;
  #listener: HttpListener | undefined;
  #restart: { readonly timer: NodeJS.Timeout; readonly atMs: number } | undefined;
  #ended = false;

  constructor(parts: Parts, port: number) {
    this.#parts = parts;
    this.#port = port;
  }

  start(): Promise<void> {
    return this.#turns.run(() => this.#listenOn(this.#port));
  }

  async stop(): Promise<void> {
    this.#ended = true;
    await this.#turns.run(() => this.#replace(undefined));
    await Promise.all(this.#closing);
  }

  async operate({ order }: OperateAdaptorRequest): Promise<OperateAdaptorResponse> {
    if (order?.$case === "start") await this.start();
    if (order?.$case === "moveToPort") await this.#turns.run(() => this.#moveTo(order.value));
    if (order?.$case === "stopForSeconds") await this.#turns.run(() => this.#stopFor(order.value * 1000));
    const active = this.#listener !== undefined;
    return { active, port: this.#port, url: this.url, restartAtMs: this.#restart?.atMs ?? 0 };
  }

  async #moveTo(port: number): Promise<void> {
    await this.#listenOn(port).catch((cause) => {
      const message = `the admin port stays at ${this.#port}, as it cannot move to ${port}: ${messageOf(cause)}`;
      throw new BrokerError("user.illegalArgument", message, { cause });
    });
  }

  async #listenOn(port: number): Promise<void> {
    if (this.#ended || (this.#listener !== undefined && port === this.#port)) return;
    const listener = this.#parts.listenerOn(port);
    await listener.start();
    if (this.url !== "") this.#parts.log.warn({ url: listener.url }, "the admin port has been opened");
    this.url = listener.url;
    this.#port = Number(this.url.slice(this.url.lastIndexOf(":") + 1));
    this.#replace(listener);
  }

  #stopFor(ms: number): void {
    const { clock, log } = this.#parts;
    this.#replace(undefined);
    if (this.#ended) return;
    const restart = (): Promise<void> =>
      this.#listenOn(this.#port).catch((error) => {
        log.error(`could not open the admin port again: ${messageOf(error)}`);
        this.#stopFor(RETRY_MS);
      });
    this.#restart = { timer: setTimeout(() => this.#turns.run(restart), ms), atMs: clock.now() + ms };
    log.warn({ seconds: ms / 1000 }, "the admin port is closed for a while");
  }

  /** It cannot wait for the old one to drain, since the request that gave the order may be among those. */
  #replace(listener: HttpListener | undefined): void {
    const closed = this.#listener?.close();
    if (closed !== undefined) this.#closing.add(closed);
    void closed?.then(() => this.#closing.delete(closed));
    this.#listener = listener;
    clearTimeout(this.#restart?.timer);
    this.#restart = undefined;
  }
}
