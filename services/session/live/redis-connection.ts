import { isIP } from "node:net";
import { Redis } from "ioredis";
import { backoffMs } from "../../../lib/async/retry.ts";
import { BrokerError, messageOf } from "../../../lib/errors/broker-error.ts";
import type { Log } from "../../../lib/service/service.ts";
import { observeDependency } from "../../../lib/telemetry/observers.ts";
import type { Certificates } from "../../../lib/tls/certificates.ts";
import type { Script } from "./redis-scripts.ts";

/** A server that is silent for this long is taken for gone, and the connection is replaced. */
const SILENCE_MS = 3000;

const REFUSED_LOGIN = /^(WRONGPASS|NOAUTH)/;

/** A connection that comes back by itself, for ever, and holds no command back meanwhile. */
export class RedisConnection {
  readonly #redis: Redis;
  readonly #log: Log;
  readonly #certificates: Certificates | undefined;
  /** Without the URL's password. */
  readonly #address: string;
  #trouble: string | undefined;
  #everAnswered = false;
  #interruptions = 0;
  #unobserve: (() => void) | undefined;

  constructor(url: string, scripts: Record<string, Script>, log: Log, certificates?: Certificates) {
    this.#log = log;
    this.#certificates = certificates;
    const { hostname, protocol } = new URL(url);
    // ioredis sends no name, by which a hosted Redis often finds the server that is meant.
    const servername = isIP(hostname) === 0 && !hostname.startsWith("[") ? hostname : undefined;
    const usesTls = certificates !== undefined || protocol === "rediss:";
    this.#redis = new Redis(url, {
      ...(usesTls && { tls: Object.assign(certificates?.liveOptions ?? {}, { servername }) }),
      scripts,
      lazyConnect: true,
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResendUnfulfilledCommands: false,
      connectTimeout: SILENCE_MS,
      socketTimeout: SILENCE_MS,
      disconnectTimeout: 100,
      retryStrategy: (failures) => backoffMs(failures, { firstMs: 50, maxMs: 1000 }),
      // After a failover the same address may lead to the new primary.
      reconnectOnError: (error) => error.message.includes("READONLY"),
    });
    this.#address = `${this.#redis.options.host}:${this.#redis.options.port}`;
    this.#redis.on("error", (error) => this.#report(messageOf(error)));
    this.#redis.on("close", () => {
      if (this.#everAnswered) this.#interruptions++;
    });
  }

  /** Rises each time that the connection breaks, once it has been in use. */
  get interruptions(): number {
    return this.#interruptions;
  }

  open(): void {
    this.#unobserve = observeDependency("redis", () => this.#redis.status === "ready" && this.#trouble === undefined);
    // The error listener hears of a failure, and another attempt follows.
    this.#redis.connect().catch(() => {});
  }

  close(): void {
    this.#unobserve?.();
    this.#redis.disconnect();
    this.#certificates?.close();
  }

  async send<Reply>(command: (redis: Redis) => Promise<Reply>): Promise<Reply> {
    if (this.#redis.status !== "ready") throw this.#failure();
    try {
      const reply = await command(this.#redis);
      this.#everAnswered = true;
      return reply;
    } catch (error) {
      // Only the message is passed on: the error also holds the command's arguments, and with them secrets.
      this.#report(messageOf(error));
      throw this.#failure();
    }
  }

  /** To be called after a write has succeeded. An answer to a read does not show that the trouble is over. */
  noteHealthy(): void {
    if (this.#trouble !== undefined) this.#log.info(`Redis at ${this.#address} is available`);
    this.#trouble = undefined;
  }

  #report(trouble: string): void {
    if (this.#trouble === undefined) this.#log.warn(`waiting for Redis at ${this.#address}: ${trouble}`);
    this.#trouble = trouble;
  }

  #failure(): BrokerError {
    if (!this.#everAnswered && REFUSED_LOGIN.test(this.#trouble ?? "")) {
      return new BrokerError(
        "resource.configuration",
        `Redis at ${this.#address} refused the login; check the user and password in --redis-url`,
      );
    }
    return new BrokerError("resource.temporaryUnavailable", "the store of live sessions (Redis) is unavailable");
  }
}
