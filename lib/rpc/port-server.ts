import { type handleBidiStreamingCall, type handleUnaryCall, Server, type ServerDuplexStream } from "@grpc/grpc-js";
import { asBrokerError } from "../errors/broker-error.ts";
import { READINESS_SERVICE } from "../health/readiness.ts";
import type { Log } from "../service/service.ts";
import { PROCESS_METRICS } from "../telemetry/catalog.ts";
import { INTERNAL_OPTIONS } from "./channel-options.ts";
import { grpcMethods } from "./grpc-methods.ts";
import { addHealth, closeServer, type Health, listen } from "./listener.ts";
import type { Port, ServiceDefinition } from "./port.ts";
import { ServiceGuard } from "./service-guard.ts";
import { ServiceIdentity } from "./service-identity.ts";
import { toStatus } from "./status.ts";

type Handler = (request: unknown) => Promise<unknown>;
type Stream = ServerDuplexStream<unknown, unknown>;

/** The listener on which a process serves its health and its internal service. */
export class PortServer {
  /** Whether it takes calls, which is what the services that depend on it wait for. */
  readonly health: Health;
  readonly readiness: Health;
  readonly #server: Server;
  readonly #guard: ServiceGuard;
  readonly #log: Log;
  readonly #idleStreams = new Set<Stream>();
  #closing = false;

  constructor(log: Log, identity = new ServiceIdentity()) {
    this.#log = log;
    this.#guard = new ServiceGuard(identity, log);
    this.#server = new Server({ ...INTERNAL_OPTIONS, interceptors: this.#guard.interceptors });
    const healthOf = addHealth(this.#server);
    this.health = healthOf("");
    this.readiness = healthOf(READINESS_SERVICE);
  }

  /** `port` is asked for each request, and may throw to refuse it. */
  serve<Definition extends ServiceDefinition>(definition: Definition, port: () => Port<Definition>): void {
    const implementation = Object.entries(definition.methods).map(([name, { requestStream }]) => {
      const handler = this.#logged(name, (request) => (port()[name] as Handler)(request));
      return [name, requestStream ? this.#exchanges(handler) : unary(handler)];
    });
    this.#server.addService(grpcMethods<ServiceDefinition>(definition), Object.fromEntries(implementation));
  }

  listen(host: string, port: number, flag: string): Promise<string> {
    return listen(this.#server, host, port, flag, this.#guard.entrance);
  }

  /** Answers the requests that it has, within the grace, and takes no more. */
  async close(graceMs: number): Promise<void> {
    this.#closing = true;
    const closed = closeServer(this.#server, graceMs);
    for (const stream of this.#idleStreams) stream.end();
    await closed;
  }

  /** The caller gets only the message of a fault in the service, so its stack is kept here. */
  #logged(method: string, handler: Handler): Handler {
    return async (request) => {
      const startedAt = performance.now();
      try {
        const response = await handler(request);
        PROCESS_METRICS.callDuration.record(performance.now() - startedAt, 1, "ok");
        return response;
      } catch (error) {
        PROCESS_METRICS.callDuration.record(performance.now() - startedAt, 1, "failed");
        if (asBrokerError(error) !== error) this.#log.error({ err: error, method }, "a call failed unexpectedly");
        throw error;
      }
    };
  }

  #exchanges(handler: Handler): handleBidiStreamingCall<unknown, unknown> {
    return (stream) => {
      const awaitRequest = (): void => {
        if (this.#closing || stream.readableEnded) stream.end();
        else if (!stream.destroyed) this.#idleStreams.add(stream.resume());
      };
      stream.on("data", (request: unknown) => {
        if (stream.writableEnded) return;
        this.#idleStreams.delete(stream.pause());
        handler(request).then(
          (response) => {
            stream.write(response);
            awaitRequest();
          },
          (error) => stream.emit("error", toStatus(error)),
        );
      });
      stream.once("end", () => this.#idleStreams.has(stream) && stream.end());
      stream.once("close", () => this.#idleStreams.delete(stream));
      awaitRequest();
    };
  }
}

function unary(handler: Handler): handleUnaryCall<unknown, unknown> {
  return ({ request }, respond) => {
    handler(request).then(
      (response) => respond(null, response),
      (error) => respond(toStatus(error)),
    );
  };
}
