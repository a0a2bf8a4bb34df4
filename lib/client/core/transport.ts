import type { BrokerError } from "../../errors/broker-error.ts";
import type { BrokerServiceDefinition } from "../../generated/blastermq/v1/broker.js";

type Methods = BrokerServiceDefinition["methods"];

/** A call of `blastermq.v1.BrokerService`, such as `publishStream`. Later versions add to these. */
export type Method = keyof Methods;
export type Request<Name extends Method> = ReturnType<Methods[Name]["requestType"]["decode"]>;
export type Response<Name extends Method> = ReturnType<Methods[Name]["responseType"]["decode"]>;

/**
 * Carries calls to a broker. Every call is a stream in both directions; a unary one has one request and one response.
 * A transport never retries, since only the client knows what is safe to repeat.
 */
export interface Transport {
  /** `secret` is the session's, or empty before there is one. The listener is not called before this returns. */
  open<Name extends Method>(method: Name, secret: string, listener: CallListener<Name>): Call<Name>;
}

export interface Call<Name extends Method = Method> {
  /** Always takes the request. False asks the caller to wait for `drained` before it sends more. */
  send(request: Request<Name>): boolean;
  /** No more requests will follow. */
  finish(): void;
  /** Abandons the call. Whatever the listener is told after this is ignored. */
  cancel(): void;
}

export interface CallListener<Name extends Method = Method> {
  received(response: Response<Name>): void;
  drained(): void;
  /** The last event of a call. A broken connection is `communication.noConnection`. */
  ended(error?: BrokerError): void;
}
