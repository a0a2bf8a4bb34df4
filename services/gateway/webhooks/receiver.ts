import { Agent, request } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { Callback } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { signatureHeaders } from "./signature.ts";

/** A server with one thread serves nobody else while a connection is kept open. */
const KEEP_ALIVE_MS = 1_000;
/** A POST is given the time to send it at 8 kbit/s, on top of the timeout. */
const MIN_BYTES_PER_MS = 1;

/** `away` says nothing about the update, whereas `failed` uses up one of its attempts, and `refused` all. */
export type Outcome =
  { readonly kind: "taken" } | { readonly kind: "away" | "failed" | "refused"; readonly reason: string };

/** The server behind a webhook's URL, which holds the address that was checked at the login. */
export class Receiver {
  readonly #callback: Callback;
  readonly #isTls: boolean;
  readonly #timeoutMs: number;
  /** Of its own, so that no proxy from the environment applies. */
  readonly #agent: Agent;

  constructor(callback: Callback, timeoutMs: number) {
    this.#callback = callback;
    this.#isTls = callback.url.startsWith("https:");
    this.#timeoutMs = timeoutMs;
    this.#agent = new (this.#isTls ? TlsAgent : Agent)({ keepAlive: true, timeout: KEEP_ALIVE_MS });
  }

  /** Never fails. */
  post(id: string, body: Buffer, signal: AbortSignal): Promise<Outcome> {
    const { url, secret, webhookHost } = this.#callback;
    const headers = {
      // Node also takes from this the name that the certificate must have.
      Host: webhookHost,
      "Content-Type": "application/json",
      "Content-Length": body.length,
      "User-Agent": "BlasterMQ",
      ...signatureHeaders(secret, id, body, Date.now()),
    };
    return new Promise<Outcome>((resolve) => {
      const call = request(url, { method: "POST", agent: this.#agent, headers, signal });
      const allowedMs = this.#timeoutMs + Math.floor(body.length / MIN_BYTES_PER_MS);
      const timer = setTimeout(() => call.destroy(new Error(`no answer within ${allowedMs} ms`)), allowedMs);
      let reached = false;
      let answered = false;
      call.once("close", () => clearTimeout(timer));
      call.once("socket", (socket) => {
        if (call.reusedSocket) reached = true;
        else socket.once(this.#isTls ? "secureConnect" : "connect", () => (reached = true));
      });
      call.once("response", (answer) => {
        answered = true;
        answer.on("error", () => {}).resume();
        resolve(outcomeOf(answer.statusCode ?? 0));
      });
      call.on("error", (error: NodeJS.ErrnoException) => {
        if (answered) return;
        // The server has closed a kept connection just as it was used again.
        if (call.reusedSocket && /^(ECONNRESET|EPIPE)$/.test(error.code ?? "")) resolve(this.post(id, body, signal));
        else resolve({ kind: reached ? "failed" : "away", reason: `the webhook has failed: ${messageOf(error)}` });
      });
      // A switch of protocols gives neither of those events.
      call.once("close", () => resolve({ kind: "failed", reason: "the webhook has closed the connection" }));
      call.end(body);
    }).catch((error) => ({ kind: "away", reason: `the webhook cannot be called: ${messageOf(error)}` }));
  }

  release(): void {
    this.#agent.destroy();
  }
}

/** A redirect is a failure like any other: its target has not been checked. */
function outcomeOf(status: number): Outcome {
  if (status >= 200 && status < 300) return { kind: "taken" };
  const reason = `the webhook has answered with status ${status}`;
  if (status === 429 || status === 503) return { kind: "away", reason };
  return { kind: status === 422 ? "refused" : "failed", reason };
}
