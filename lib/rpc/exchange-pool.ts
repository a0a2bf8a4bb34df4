import { type ClientDuplexStream, type StatusObject, status } from "@grpc/grpc-js";
import { BrokerError } from "../errors/broker-error.ts";
import { fromStatus } from "./status.ts";

export interface PoolLimits {
  /** Further requests wait their turn. */
  readonly maxStreams: number;
  /** A stream stays with one replica, so it is closed at this age, as soon as it is idle. */
  readonly streamLifeMs: number;
  /** For each request, its wait for a stream included. */
  readonly deadlineMs: number;
}

interface Exchange<Request, Response> {
  readonly request: Request;
  readonly deadline: NodeJS.Timeout;
  resolve(response: Response): void;
  reject(error: BrokerError): void;
}

interface Stream<Request, Response> {
  readonly call: ClientDuplexStream<Request, Response>;
  readonly life: NodeJS.Timeout;
  exchange: Exchange<Request, Response> | undefined;
  expired: boolean;
}

/**
 * Calls a method that answers each request on a stream with one response, which costs less than a unary call. A stream
 * carries one request at a time, so a slow or failed call touches no other.
 */
export class ExchangePool<Request, Response> {
  readonly #method: string;
  readonly #openCall: () => ClientDuplexStream<Request, Response>;
  readonly #limits: PoolLimits;
  readonly #streams = new Set<Stream<Request, Response>>();
  readonly #idle = new Set<Stream<Request, Response>>();
  readonly #waiting = new Set<Exchange<Request, Response>>();

  constructor(method: string, openCall: () => ClientDuplexStream<Request, Response>, limits: PoolLimits) {
    this.#method = method;
    this.#openCall = openCall;
    this.#limits = limits;
  }

  call(request: Request): Promise<Response> {
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(() => this.#timeOut(exchange), this.#limits.deadlineMs);
      const exchange: Exchange<Request, Response> = { request, deadline, resolve, reject };
      this.#waiting.add(exchange);
      this.#sendWaiting();
    });
  }

  /** Fails every call that is waiting or under way. */
  close(reason: BrokerError): void {
    for (const exchange of this.#waiting) this.#fail(exchange, reason);
    for (const stream of this.#streams) this.#cancel(stream, reason);
  }

  #sendWaiting(): void {
    for (const exchange of this.#waiting) {
      const [idle] = this.#idle;
      if (idle === undefined && this.#streams.size >= this.#limits.maxStreams) return;
      const stream = idle ?? this.#open();
      this.#waiting.delete(exchange);
      this.#idle.delete(stream);
      stream.exchange = exchange;
      stream.call.write(exchange.request);
    }
  }

  #open(): Stream<Request, Response> {
    const call = this.#openCall();
    const life = setTimeout(() => this.#expire(stream), this.#limits.streamLifeMs);
    const stream: Stream<Request, Response> = { call, life, exchange: undefined, expired: false };
    call.on("data", (response: Response) => this.#answer(stream, response));
    // The status says the same.
    call.on("error", () => {});
    // The status can overtake the last response, which "end" cannot.
    call.once("status", (ending) => call.once("end", () => this.#drop(stream, this.#errorOf(ending))));
    this.#streams.add(stream);
    return stream;
  }

  #answer(stream: Stream<Request, Response>, response: Response): void {
    const { exchange } = stream;
    if (exchange === undefined) return;
    stream.exchange = undefined;
    clearTimeout(exchange.deadline);
    exchange.resolve(response);
    if (stream.expired) this.#retire(stream);
    else this.#idle.add(stream);
    this.#sendWaiting();
  }

  #expire(stream: Stream<Request, Response>): void {
    stream.expired = true;
    if (stream.exchange === undefined) this.#retire(stream);
  }

  #timeOut(exchange: Exchange<Request, Response>): void {
    const error = new BrokerError(
      "communication.timeout",
      `${this.#method} was not answered within ${this.#limits.deadlineMs} ms`,
    );
    const stream = [...this.#streams].find((candidate) => candidate.exchange === exchange);
    if (stream === undefined) this.#fail(exchange, error);
    else this.#cancel(stream, error);
  }

  #retire(stream: Stream<Request, Response>): void {
    this.#remove(stream);
    stream.call.end();
  }

  #cancel(stream: Stream<Request, Response>, reason: BrokerError): void {
    stream.call.cancel();
    this.#drop(stream, reason);
  }

  #drop(stream: Stream<Request, Response>, reason: BrokerError): void {
    this.#remove(stream);
    if (stream.exchange !== undefined) this.#fail(stream.exchange, reason);
    stream.exchange = undefined;
    this.#sendWaiting();
  }

  #remove(stream: Stream<Request, Response>): void {
    clearTimeout(stream.life);
    this.#streams.delete(stream);
    this.#idle.delete(stream);
  }

  #fail(exchange: Exchange<Request, Response>, reason: BrokerError): void {
    this.#waiting.delete(exchange);
    clearTimeout(exchange.deadline);
    exchange.reject(reason);
  }

  #errorOf(ending: StatusObject): BrokerError {
    if (ending.code !== status.OK) return fromStatus(ending);
    return new BrokerError("communication.noConnection", `the replica stopped before it took ${this.#method}`);
  }
}
