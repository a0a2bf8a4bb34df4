import { type Backoff, backoffMs, pause } from "../async/retry.ts";
import { BrokerError, isRetryable, messageOf } from "../errors/broker-error.ts";
import type { Log, Service } from "../service/service.ts";

const ATTEMPTS: Backoff = { firstMs: 100, maxMs: 2_000 };

/** Starts a service afresh for as long as it fails for a reason that may pass, such as a database that is not up yet. */
export class PatientService<Handlers> implements Service<Handlers> {
  readonly #create: () => Service<Handlers>;
  readonly #log: Log;
  readonly #servesWhileStarting: boolean;
  readonly #stopping = new AbortController();
  #current: Service<Handlers> | undefined;
  #started = false;

  constructor(create: () => Service<Handlers>, log: Log, { servesWhileStarting = false } = {}) {
    this.#create = create;
    this.#log = log;
    this.#servesWhileStarting = servesWhileStarting;
  }

  /** Throws a retryable error while there is nobody to handle a call. */
  get handlers(): Handlers {
    if (this.#current !== undefined && (this.#started || this.#servesWhileStarting)) return this.#current.handlers;
    throw new BrokerError("resource.temporaryUnavailable", "the replica that took this call is still starting");
  }

  async start(): Promise<void> {
    const { signal } = this.#stopping;
    let logged: string | undefined;
    for (let failures = 1; !this.#started; failures++) {
      signal.throwIfAborted();
      const service = this.#create();
      this.#current = service;
      try {
        await service.start();
        this.#started = true;
      } catch (error) {
        if (signal.aborted || !isRetryable(error)) throw error;
        const reason = messageOf(error);
        if (reason !== logged) this.#log.warn({ reason }, "waiting to start");
        logged = reason;
        this.#current = undefined;
        await service.stop();
        await pause(backoffMs(failures, ATTEMPTS), signal);
      }
    }
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#current?.stop();
  }
}
