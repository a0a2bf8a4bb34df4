import type { LocalServer } from "../../../lib/local/local-server.ts";

/** NATS or Redis, which keep nothing from one start to the next. */
export class Server {
  readonly #start: () => Promise<LocalServer>;
  #running: LocalServer | undefined;

  constructor(start: () => Promise<LocalServer>) {
    this.#start = start;
  }

  /** Undefined while it is down. */
  get port(): number | undefined {
    return this.#running && Number(new URL(this.#running.url).port);
  }

  async start(): Promise<void> {
    this.#running = await this.#start();
  }

  async kill(): Promise<void> {
    const { pid, exited } = this.#running ?? {};
    this.#running = undefined;
    if (pid !== undefined) process.kill(pid, "SIGKILL");
    await exited;
  }
}
