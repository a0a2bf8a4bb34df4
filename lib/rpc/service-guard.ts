import { createServer } from "node:net";
import { createServer as createTlsServer, type TLSSocket } from "node:tls";
import { ServerInterceptingCall, type ServerInterceptor } from "@grpc/grpc-js";
import { BrokerError } from "../errors/broker-error.ts";
import type { Log } from "../service/service.ts";
import { type Entrance, GRPC_OVER_TLS } from "./listener.ts";
import { type ServiceIdentity, tokenIn } from "./service-identity.ts";
import { toStatus } from "./status.ts";

const HEALTH_PATH = "/grpc.health.v1.Health/";
const WARNING_INTERVAL_MS = 10_000;
const HANDSHAKE_MS = 10_000;

/** Keeps an internal port to the other services. */
export class ServiceGuard {
  readonly #identity: ServiceIdentity;
  readonly #log: Log;
  #warnedAt = -Infinity;

  constructor(identity: ServiceIdentity, log: Log) {
    this.#identity = identity;
    this.#log = log;
  }

  /** An authority may also sign for others than our services, so the name in a certificate counts too. */
  readonly entrance: Entrance = (serve) => {
    if (this.#identity.tls === undefined) return createServer(serve);
    const { certificates, name } = this.#identity.tls;
    const options = { ...certificates.serverOptions, ...GRPC_OVER_TLS, handshakeTimeout: HANDSHAKE_MS };
    const check = (socket: TLSSocket): void => {
      if (socket.getPeerX509Certificate()?.checkHost(name) !== undefined) return void serve(socket);
      this.#warn(socket.remoteAddress, `refused a certificate that is not valid for ${name} (--internal-tls-name)`);
      socket.destroy();
    };
    return certificates.attach(createTlsServer(options, check));
  };

  get interceptors(): ServerInterceptor[] {
    return this.#identity.needsToken ? [this.#checkToken] : [];
  }

  /**
   * A probe may ask for the health without a token. A service always shows what it has, so with the wrong one it never
   * finds its dependencies serving, and does not become ready.
   */
  readonly #checkToken: ServerInterceptor = ({ path }, call) =>
    new ServerInterceptingCall(call, {
      start: (listen) =>
        listen({
          onReceiveMetadata: (metadata, pass) => {
            const token = tokenIn(metadata);
            if (token === undefined ? path.startsWith(HEALTH_PATH) : this.#identity.accepts(token))
              return pass(metadata);
            this.#warn(call.getPeer(), "refused a call without the right --internal-token");
            call.sendStatus(toStatus(wrongToken()));
          },
        }),
    });

  #warn(peer: string | undefined, message: string): void {
    if (performance.now() - this.#warnedAt < WARNING_INTERVAL_MS) return;
    this.#warnedAt = performance.now();
    this.#log.warn({ peer }, message);
  }
}

/** It may reach a client, for whom it is an outage. As `accessDenied` it would say that the session had ended. */
function wrongToken(): BrokerError {
  return new BrokerError("resource.temporaryUnavailable", "a service has refused its caller's --internal-token");
}
