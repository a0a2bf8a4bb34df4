import { Duplex } from "node:stream";
import { type handleUnaryCall, Metadata, type StatusObject, type UntypedServiceImplementation } from "@grpc/grpc-js";
import type { Call, CallListener, Method, Transport } from "../../../lib/client/core/transport.ts";
import { BrokerServiceDefinition } from "../../../lib/generated/blastermq/v1/broker.js";
import { encode, type MethodDefinition } from "../../../lib/rpc/port.ts";
import { fromStatus, SESSION_KEY } from "../../../lib/rpc/status.ts";

/** Carries a client's calls to the gRPC handlers of its own process. They travel as bytes, so no object is shared. */
export function inProcessTransport(handlers: UntypedServiceImplementation): Transport {
  return {
    open(method: Method, secret: string, listener: CallListener): Call {
      const definition: MethodDefinition & { responseStream: boolean } = BrokerServiceDefinition.methods[method];
      const handler = handlers[method] as unknown as (call: ServerSide, respond?: Respond) => void;
      const call = new ServerSide(definition, secret, listener);
      if (definition.requestStream) handler(call);
      return {
        send(request) {
          const bytes = encode(definition.requestType, request);
          if (definition.requestStream) return call.push(bytes);
          call.request = bytes;
          handler(call, definition.responseStream ? undefined : call.respond);
          return true;
        },
        finish: () => void call.push(null),
        cancel: () => call.cancel(),
      };
    },
  } as Transport;
}

type Respond = Parameters<handleUnaryCall<Buffer, Buffer>>[1];

/** As much of a gRPC server's call as the handlers use. */
class ServerSide extends Duplex {
  readonly metadata = new Metadata();
  request: Buffer | undefined;
  cancelled = false;
  readonly #definition: MethodDefinition;
  readonly #listener: CallListener;
  #failure: StatusObject | undefined;

  constructor(definition: MethodDefinition, secret: string, listener: CallListener) {
    super({ objectMode: true });
    this.#definition = definition;
    this.#listener = listener;
    if (secret !== "") this.metadata.set(SESSION_KEY, secret);
    this.on("error", (status) => {
      this.#failure = status as unknown as StatusObject;
      this.end();
    });
  }

  readonly respond: Respond = (status, response) => void (status ? this.emit("error", status) : this.end(response));

  cancel(): void {
    if (this.cancelled) return;
    this.cancelled = true;
    this.emit("cancelled");
    this.destroy();
  }

  override _read(): void {
    if (this.#definition.requestStream) queueMicrotask(() => this.#listener.drained());
  }

  /** In a turn of its own, as from a socket, so that a busy plugin cannot starve the process. */
  override _write(bytes: Buffer, _encoding: string, done: () => void): void {
    setImmediate(() => {
      done();
      this.#listener.received(this.#definition.responseType.decode(bytes) as never);
    });
  }

  override _final(done: () => void): void {
    setImmediate(() => {
      done();
      this.#listener.ended(this.#failure && fromStatus(this.#failure));
    });
  }
}
