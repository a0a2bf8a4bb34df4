import { deferred } from "../../async/deferred.ts";
import { BrokerError, hasCode, required } from "../../errors/broker-error.ts";
import type { ConnectRequest, GetRequest } from "../../generated/blastermq/v1/broker.js";
import type { Message } from "../../generated/blastermq/v1/message.js";
import type { Session, SessionOptions } from "../../generated/blastermq/v1/session.js";
import { MAX_DELAY_MS } from "./checks.ts";
import type { Call, CallListener, Method, Request, Response, Transport } from "./transport.ts";

/** What the broker answered to a connect. */
export interface Login {
  readonly secret: string;
  readonly session: string;
  readonly resumed: boolean;
  /** Those in force. */
  readonly options: SessionOptions;
  readonly nodeId: string;
  readonly maxContentBytes: number;
  readonly tokenExpiresInMs?: number | undefined;
}

export interface Patience {
  /** How long the broker was asked to wait before it answers, which the timeout allows for. */
  readonly waitMs?: number;
  readonly signal?: AbortSignal;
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
    const { session, ...login } = await this.call("connect", request);
    this.#login = { ...login, ...describe(session) };
    return this.#login;
  }

  async changeSession(options: SessionOptions): Promise<void> {
    const { session } = await this.call("changeSession", { options });
    this.#login = { ...this.login, ...describe(session) };
  }

  break(error: BrokerError): void {
    if (this.#failure !== undefined) return;
    this.#failure = error;
    this.#broken.resolve(error);
    for (const abort of this.#calls) abort(error);
  }

  async call<Name extends Method>(method: Name, request: Request<Name>, patience?: Patience): Promise<Response<Name>> {
    const [response] = await this.collect(method, request, patience);
    return required(response, `the answer to ${method}`);
  }

  /** All the responses to one request. Each of them restarts the timeout. */
  collect<Name extends Method>(
    method: Name,
    request: Request<Name>,
    { waitMs = 0, signal }: Patience = {},
  ): Promise<Response<Name>[]> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const responses: Response<Name>[] = [];
      const stopWatching = (): void => {
        stopTimer();
        signal?.removeEventListener("abort", abort);
      };
      const giveUp = (reason: unknown): void => {
        stopWatching();
        call.cancel();
        reject(reason);
      };
      const abort = (): void => giveUp(signal?.reason);
      const call = this.open(method, {
        received: (response) => {
          responses.push(response);
          stopTimer();
          stopTimer = this.expectAnswer(giveUp);
        },
        drained() {},
        ended(error) {
          stopWatching();
          if (error === undefined) resolve(responses);
          else reject(error);
        },
      });
      let stopTimer = this.expectAnswer(giveUp, waitMs);
      signal?.addEventListener("abort", abort);
      call.send(request);
      call.finish();
    });
  }

  /** Reports a timeout unless the function returned is called first. */
  expectAnswer(onTimeout: (error: BrokerError) => void, waitMs = 0): () => void {
    const limitMs = this.#timeoutMs + waitMs;
    if (limitMs > MAX_DELAY_MS) return () => {};
    const timer = setTimeout(() => {
      onTimeout(new BrokerError("communication.timeout", `the broker did not answer within ${limitMs} ms`));
    }, limitMs);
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

export async function getMessages(link: Link, request: GetRequest, signal?: AbortSignal): Promise<Message[]> {
  const waitMs = request.queueQuery?.waitMs ?? 0;
  const parts = await link.collect("get", request, { waitMs: waitMs < 0 ? Infinity : waitMs, signal });
  return parts.flatMap(({ messages }) => messages);
}

function describe(session: Session | undefined): Pick<Login, "session" | "options"> {
  const { name, options } = required(session, "session");
  return { session: name, options: required(options, "session.options") };
}
