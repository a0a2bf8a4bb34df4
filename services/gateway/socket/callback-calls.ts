import { type Deferred, deferred } from "../../../lib/async/deferred.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { CallbackLine } from "../xmlblaster/line.ts";
import { PING_TIMEOUT_MS } from "../xmlblaster/link-grace.ts";
import { encodeFrame, MAX_UNITS, qosUnit } from "./frame.ts";
import type { Wire } from "./wire.ts";

interface Call {
  readonly line: CallbackLine;
  readonly outcome: Deferred<void>;
}

/** The broker's requests to the client, for all the sessions of one connection. */
export class CallbackCalls {
  readonly #wire: Pick<Wire, "write" | "destroy">;
  /** By request id. */
  readonly #open = new Map<string, Call>();
  /** Each line has a signal of its own, since one signal warns of a leak from its eleventh listener on. */
  readonly #lines = new Map<CallbackLine, AbortController>();
  #lastId = 0;

  constructor(wire: Pick<Wire, "write" | "destroy">) {
    this.#wire = wire;
  }

  /** For one login. */
  openLine(): CallbackLine {
    const closing = new AbortController();
    const line: CallbackLine = {
      maxUnits: MAX_UNITS,
      closed: closing.signal,
      update: (secret, units) => this.#call(line, "update", secret, units),
      updateOneway: (secret, units) => this.#call(line, "updateOneway", secret, units),
      ping: () => this.#ping(line),
      release: () => this.#release(line),
    };
    this.#lines.set(line, closing);
    return line;
  }

  /** An answer that nobody waits for is ignored. */
  settle(requestId: string, error?: BrokerError): void {
    const outcome = this.#open.get(requestId)?.outcome;
    this.#open.delete(requestId);
    if (error === undefined) outcome?.resolve();
    else outcome?.reject(error);
  }

  /** The connection is gone. The signals fire first, so that the failing calls are not held against the client. */
  close(): void {
    for (const closing of this.#lines.values()) closing.abort();
    this.#lines.clear();
    for (const requestId of this.#open.keys()) this.settle(requestId, noConnection());
  }

  #call(line: CallbackLine, method: string, sessionId: string, units: Unit[]): Promise<void> {
    if (!this.#lines.has(line)) return Promise.reject(noConnection());
    const requestId = `${method}:${++this.#lastId}`;
    const outcome = deferred();
    this.#open.set(requestId, { line, outcome });
    this.#wire.write(encodeFrame({ type: "request", requestId, method, sessionId, units }), (written) => {
      if (written && method === "updateOneway") this.settle(requestId);
    });
    return outcome.promise;
  }

  /** A client that leaves a ping unanswered can only come back on a new connection. */
  #ping(line: CallbackLine): Promise<void> {
    const silence = setTimeout(() => this.#wire.destroy(), PING_TIMEOUT_MS);
    return this.#call(line, "ping", "", [qosUnit("")]).finally(() => clearTimeout(silence));
  }

  #release(line: CallbackLine): void {
    this.#lines.delete(line);
    for (const [requestId, call] of this.#open) if (call.line === line) this.settle(requestId, noConnection());
  }
}

function noConnection(): BrokerError {
  return new BrokerError("communication.noConnection", "the client's connection has closed");
}
