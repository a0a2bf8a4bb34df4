import { deferred } from "../../async/deferred.ts";
import { BrokerError, hasCode, required } from "../../errors/broker-error.ts";
import type { ConnectRequest } from "../../generated/blastermq/v1/broker.js";
import type { Call, CallListener, Method, Request, Response, Transport } from "./transport.ts";

/** What the broker answered to a connect. */
export interface Login {
  readonly secret: string;
  readonly session: string;
  readonly resumed: boolean;
  readonly durable: boolean;
  /** 0 means never. */
  readonly timeoutMs: number;
  readonly maxContentBytes: number;
}

export function isSessionEnd(error: unknown): boolean {
  return hasCode(error, "user.security.authentication.accessDenied");
}

/** One stretch of contact with the broker. All its calls end with it, so that nothing late disturbs the next one. */
export class Link {
  readonly #transport: Transport;
  readonly #timeoutMs: number;
  /** For each open call, the way to end it. */
  readonly #calls = new Set<(error: BrokerError) => void>();
  readonly #broken = deferred<BrokerError>();
  #failure: BrokerError | undefined;
  #login: Login | undefined;

  constructor(transport: Transport, timeoutMs: number) {
    this.#transport = transport;
    this.#timeoutMs = timeoutMs;
  }

  get broken(): Promise<BrokerError> {
    return this.#broken.promise;
  }

  get intact(): boolean {
    return this.#failure === undefined;
  }

  get loggedIn(): boolean {
    return this.#login !== undefined;
  }

  get login(): Login {
    return required(this.#login, "the link's session");
  }

  async logIn(request: ConnectRequest): Promise<Login> {
    const { secret, session, resumed, maxContentBytes } = await this.call("connect", request);
    const { name, options } = required(session, "session");
    const { durable, timeoutMs = 0 } = required(options, "session.options");
    this.#login = { secret, session: name, resumed, durable, timeoutMs, maxContentBytes };
    return this.#login;
  }

  break(error: BrokerError): void {
    if (this.#failure !== undefined) return;
    this.#failure = error;
    this.#broken.resolve(error);
    for (const abort of this.#calls) abort(error);
  }

  async call<Name extends Method>(method: Name, request: Request<Name>): Promise<Response<Name>> {
    const [response] = await this.collect(method, request);
    return required(response, `the answer to ${method}`);
  }

  /** All the responses to one request. Each of them restarts the timeout. */
  collect<Name extends Method>(method: Name, request: Request<Name>): Promise<Response<Name>[]> {
    return new Promise((resolve, reject) => {
      const responses: Response<Name>[] = [];
      let stopTimer: () => void;
      const startTimer = (): void => {
        stopTimer = this.expectAnswer((error) => {
          call.cancel();
          reject(error);
        });
      };
      const call = this.open(method, {
        received(response) {
          responses.push(response);
          stopTimer();
          startTimer();
        },
        drained() {},
        ended(error) {
          stopTimer();
          if (error === undefined) resolve(responses);
          else reject(error);
        },
      });
      startTimer();
      call.send(request);
      call.finish();
    });
  }

  /** Reports a timeout unless the function returned is called first. */
  expectAnswer(onTimeout: (error: BrokerError) => void): () => void {
    const timer = setTimeout(() => {
      onTimeout(new BrokerError("communication.timeout", `the broker did not answer within ${this.#timeoutMs} ms`));
    }, this.#timeoutMs);
    return () => clearTimeout(timer);
  }

  /** The listener hears `ended` exactly once, unless the call is cancelled, and nothing after that. */
  open<Name extends Method>(method: Name, listener: CallListener<Name>): Call<Name> {
    if (this.#failure !== undefined) throw this.#failure;
    const abort = (error: BrokerError): void => {
      cancel();
      listener.ended(error);
    };
    const cancel = (): void => {
      if (this.#calls.delete(abort)) call.cancel();
    };
    const isOpen = (): boolean => this.#calls.has(abort);
    const call = this.#transport.open(method, this.#login?.secret ?? "", {
      received: (response) => isOpen() && listener.received(response),
      drained: () => isOpen() && listener.drained(),
      ended: (error) => {
        if (!this.#calls.delete(abort)) return;
        if (error !== undefined && isSessionEnd(error)) this.break(error);
        listener.ended(error);
      },
    });
    this.#calls.add(abort);
    return { send: (request) => isOpen() && call.send(request), finish: () => isOpen() && call.finish(), cancel };
  }
}
