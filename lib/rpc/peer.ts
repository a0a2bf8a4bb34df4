import { Client, type MethodDefinition } from "@grpc/grpc-js";
import { service as healthService } from "grpc-health-check";
import { BrokerError } from "../errors/broker-error.ts";
import { CALLER_OPTIONS } from "./channel-options.ts";
import { ExchangePool } from "./exchange-pool.ts";
import { HandshakeLimit } from "./handshake-limit.ts";
import { watchedTarget } from "./resolver.ts";
import type { ServiceIdentity } from "./service-identity.ts";
import { fromStatus } from "./status.ts";

export interface PeerLimits {
  /** For each method that streams. */
  readonly maxStreams: number;
  readonly streamLifeMs: number;
  readonly lookupIntervalMs: number;
  readonly handshakeMs: number;
}

type Method = MethodDefinition<unknown, unknown>;

const HEALTH_DEADLINE_MS = 2_000;

/** A channel to the replicas behind one list of addresses, which take turns. */
export class Peer {
  readonly #client: Client;
  readonly #limits: PeerLimits;
  readonly #identity: ServiceIdentity;
  readonly #pools = new Map<Method, ExchangePool<unknown, unknown>>();
  #underWay = 0;
  #lastUse = performance.now();

  constructor(addresses: string, limits: PeerLimits, identity: ServiceIdentity) {
    const { target, options } = watchedTarget(addresses, limits.lookupIntervalMs);
    const limited = new HandshakeLimit(identity.channelCredentials, limits.handshakeMs);
    this.#client = new Client(target, limited, { ...CALLER_OPTIONS, ...identity.channelOptions, ...options });
    this.#identity = identity;
    this.#limits = limits;
  }

  get unusedForMs(): number {
    return this.#underWay > 0 ? 0 : performance.now() - this.#lastUse;
  }

  async call(method: Method, request: unknown, deadlineMs: number): Promise<unknown> {
    this.#underWay++;
    try {
      if (method.requestStream) return await this.#poolOf(method, deadlineMs).call(request);
      return await this.#callOnce(method, request, deadlineMs);
    } finally {
      this.#underWay--;
      this.#lastUse = performance.now();
    }
  }

  /** Asks the replica whose turn it is. */
  async isServing(service: string): Promise<boolean> {
    const check = healthService.Check as Method;
    const response = await this.call(check, { service }, HEALTH_DEADLINE_MS).catch(() => undefined);
    return (response as { status: string } | undefined)?.status === "SERVING";
  }

  close(): void {
    for (const pool of this.#pools.values()) pool.close(callerStopped());
    this.#client.close();
  }

  #callOnce({ path, requestSerialize, responseDeserialize }: Method, request: unknown, ms: number): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const options = { deadline: Date.now() + ms };
      this.#client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        this.#identity.metadata(),
        options,
        (error, response) => (error ? reject(fromStatus(error)) : resolve(response)),
      );
    });
  }

  #poolOf(method: Method, deadlineMs: number): ExchangePool<unknown, unknown> {
    let pool = this.#pools.get(method);
    if (pool === undefined) {
      const { path, requestSerialize, responseDeserialize } = method;
      const open = () =>
        this.#client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, this.#identity.metadata());
      pool = new ExchangePool(path.slice(path.lastIndexOf(".") + 1), open, { ...this.#limits, deadlineMs });
      this.#pools.set(method, pool);
    }
    return pool;
  }
}

export function callerStopped(): BrokerError {
  return new BrokerError("communication.noConnection", "this service is stopping and makes no more calls");
}
