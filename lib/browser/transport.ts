import type { Call, CallListener, Transport } from "../client/core/transport.ts";
import { asBrokerError } from "../errors/broker-error.ts";
import { Gateway } from "./gateway.ts";
import { PushCall, type PushSettings } from "./push.ts";

/** Carries the HTTP API's JSON, where other transports carry the types of the protos. */
export function jsonTransport(api: string, push: PushSettings): Transport {
  return {
    open(method, secret, listener): Call {
      const gateway = new Gateway(api, secret);
      if (method === "receive") return new PushCall(gateway, push, listener as CallListener<"receive">);
      const cancelled = new AbortController();
      return {
        send(request) {
          gateway
            .post<never>(method, request, cancelled.signal)
            .then(listener.received)
            .then(
              () => listener.ended(),
              (error) => listener.ended(asBrokerError(error)),
            );
          return true;
        },
        finish() {},
        cancel: () => cancelled.abort(),
      };
    },
  };
}
