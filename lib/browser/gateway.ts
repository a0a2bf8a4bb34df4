import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { stringify } from "./json.ts";

/** A browser lets only 64 KiB of requests outlive their page. */
const MAX_KEEPALIVE_LENGTH = 4096;

export function noConnection(message: string): BrokerError {
  return new BrokerError("communication.noConnection", message);
}

/** The HTTP API, as one session calls it. */
export class Gateway {
  /** Ends in a slash. */
  readonly api: string;
  readonly #secret: string;

  constructor(api: string, secret: string) {
    this.api = api;
    this.#secret = secret;
  }

  async post<Answer>(name: string, request: object, signal?: AbortSignal): Promise<Answer> {
    const body = stringify(request);
    const keepalive = /^(settle|disconnect)$/.test(name) && body.length < MAX_KEEPALIVE_LENGTH;
    const response = await this.fetch(name, { method: "POST", body, signal, keepalive });
    return response.json().catch(this.unreachable) as Answer;
  }

  async fetch(path: string, init: RequestInit): Promise<Response> {
    const headers: Record<string, string> = this.#secret ? { "BlasterMQ-Session": this.#secret } : {};
    const response = await fetch(this.api + path, { ...init, headers }).catch(this.unreachable);
    if (response.ok) return response;
    const { status } = response;
    const text = await response.text().catch(this.unreachable);
    if (text.startsWith('{"error":{"code":')) {
      const { code, message } = JSON.parse(text).error;
      throw new BrokerError(code, message);
    }
    // A proxy has answered. Its HTML would tell nobody more than the status does.
    const message =
      `${this.api} has answered with status ${status} ${text[0] === "<" ? "" : text.slice(0, 200)}`.trim();
    throw status >= 500 || status === 429 ? noConnection(message) : new BrokerError("resource.configuration", message);
  }

  /** A browser does not tell a script whether the network or the page's origin was at fault. */
  readonly unreachable = (cause: unknown): never => {
    throw noConnection(`${this.api} is out of reach, or --cors-origins lacks this page: ${messageOf(cause)}`);
  };
}
