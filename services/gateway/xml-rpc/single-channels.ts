import type { XmlBlasterBroker } from "../xmlblaster/broker.ts";
import type { Peer } from "../xmlblaster/line.ts";
import type { Connected } from "../xmlblaster/logins.ts";
import { type Handout, PolledLine } from "./polled-line.ts";

/** The sessions that fetch their updates from this gateway by long polling. */
export class SingleChannels {
  readonly #broker: XmlBlasterBroker;
  readonly #timeoutMs: number;
  readonly #lines = new Map<string, PolledLine>();

  constructor(broker: XmlBlasterBroker, timeoutMs: number) {
    this.#broker = broker;
    this.#timeoutMs = timeoutMs;
  }

  async connect(qos: string, peer: Peer): Promise<Connected> {
    let secret = "";
    const line: PolledLine = new PolledLine(this.#timeoutMs, () => this.#forget(secret, line));
    const connected = await this.#broker.connect(qos, { ...peer, line });
    secret = connected.secret;
    if (line.open) this.#lines.set(secret, line);
    return connected;
  }

  /** A poll that finds no open line here, as after a restart or a change of gateway, takes the session's link over. */
  async poll(secret: string, waitMs: number, gone: AbortSignal): Promise<Handout | undefined> {
    const known = this.#lines.get(secret);
    const line = known?.open ? known : await this.#resume(secret);
    return line.poll(waitMs, gone);
  }

  lineOf(secret: string): PolledLine | undefined {
    return this.#lines.get(secret);
  }

  async #resume(secret: string): Promise<PolledLine> {
    const line: PolledLine = new PolledLine(this.#timeoutMs, () => this.#forget(secret, line));
    line.nextId = this.#lines.get(secret)?.nextId ?? 0;
    this.#lines.set(secret, line);
    try {
      await this.#broker.resumeLine(secret, line);
      return line;
    } catch (error) {
      line.release();
      throw error;
    }
  }

  #forget(secret: string, line: PolledLine): void {
    if (this.#lines.get(secret) === line) this.#lines.delete(secret);
  }
}
