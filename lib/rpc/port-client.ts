import type { MethodDefinition } from "@grpc/grpc-js";
import { grpcMethods } from "./grpc-methods.ts";
import { callerStopped, Peer, type PeerLimits } from "./peer.ts";
import type { Port, ServiceDefinition } from "./port.ts";
import { ServiceIdentity } from "./service-identity.ts";

/** In milliseconds, for the methods that are named and for all the others. */
export type Deadlines<Definition extends ServiceDefinition> = { readonly default: number } & {
  readonly [Name in keyof Definition["methods"]]?: number;
};

export interface ClientLimits extends PeerLimits {
  /** A channel that has carried no call for this long is closed. */
  readonly channelIdleMs: number;
}

/** A new replica gets unary calls within one lookup interval, and streams within one stream life more. */
const LIMITS: ClientLimits = {
  maxStreams: 128,
  streamLifeMs: 30_000,
  lookupIntervalMs: 5_000,
  handshakeMs: 4_000,
  channelIdleMs: 60_000,
};

interface ClientOptions extends ClientLimits {
  readonly identity: ServiceIdentity;
}

interface Destination<Definition extends ServiceDefinition> {
  readonly peer: Peer;
  readonly port: Port<Definition>;
}

/** Calls an internal service over gRPC, wherever its replicas are. */
export class PortClient<Definition extends ServiceDefinition> {
  readonly #methods: [name: string, method: MethodDefinition<unknown, unknown>][];
  readonly #deadlines: Deadlines<Definition>;
  readonly #limits: ClientLimits;
  readonly #identity: ServiceIdentity;
  readonly #destinations = new Map<string, Destination<Definition>>();
  readonly #sweeper: NodeJS.Timeout;
  #closed = false;

  constructor(
    definition: Definition,
    deadlines: Deadlines<Definition>,
    { identity = new ServiceIdentity(), ...limits }: Partial<ClientOptions> = {},
  ) {
    this.#methods = Object.entries(grpcMethods<ServiceDefinition>(definition));
    this.#deadlines = deadlines;
    this.#limits = { ...LIMITS, ...limits };
    this.#identity = identity;
    this.#sweeper = setInterval(() => this.#closeUnused(), this.#limits.channelIdleMs).unref();
  }

  /**
   * The port for a comma-separated list of HOST:PORT, in which a name stands for all its addresses. It is cheap to ask
   * for and safe to keep: a channel that was closed for lack of use opens again.
   */
  at(addresses: string): Port<Definition> {
    return this.#destination(addresses).port;
  }

  isServing(addresses: string, service = ""): Promise<boolean> {
    return this.#destination(addresses).peer.isServing(service);
  }

  close(): void {
    this.#closed = true;
    clearInterval(this.#sweeper);
    for (const { peer } of this.#destinations.values()) peer.close();
  }

  #destination(addresses: string): Destination<Definition> {
    let destination = this.#destinations.get(addresses);
    if (destination === undefined) {
      destination = { peer: new Peer(addresses, this.#limits, this.#identity), port: this.#makePort(addresses) };
      this.#destinations.set(addresses, destination);
    }
    return destination;
  }

  #makePort(addresses: string): Port<Definition> {
    const calls = this.#methods.map(([name, method]) => {
      const deadlineMs = this.#deadlines[name] ?? this.#deadlines.default;
      const call = (request: unknown): Promise<unknown> =>
        this.#closed
          ? Promise.reject(callerStopped())
          : this.#destination(addresses).peer.call(method, request, deadlineMs);
      return [name, call];
    });
    return Object.fromEntries(calls);
  }

  #closeUnused(): void {
    for (const [addresses, { peer }] of this.#destinations) {
      if (peer.unusedForMs < this.#limits.channelIdleMs) continue;
      peer.close();
      this.#destinations.delete(addresses);
    }
  }
}
