import { Agent, type ClientRequest, type IncomingMessage, request } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { BrokerError, messageOf } from "../../../lib/errors/broker-error.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { CallbackLine } from "../xmlblaster/line.ts";
import { messageValue } from "./arguments.ts";
import { callbackError, namesErrorCode } from "./faults.ts";
import { readResponse } from "./read.ts";
import type { MethodResponse, Value } from "./values.ts";
import { CONTENT_TYPE, writeCall } from "./write.ts";

const MAX_ANSWER_BYTES = 1024 * 1024;
/** A server with one thread serves nobody else while a connection is kept open. */
const KEEP_ALIVE_MS = 1_000;
/** A call is given the time to send it at 8 kbit/s, on top of the timeout. */
const MIN_BYTES_PER_MS = 1;
const JAVA_PREFIX = "$default.";

/** A client's own XML-RPC server. The URL is dialled as it is: it holds the address that was checked at the login. */
export function dialXmlRpc(url: string, timeoutMs: number): CallbackLine {
  return new DialledLine(new URL(url), timeoutMs);
}

class DialledLine implements CallbackLine {
  readonly maxUnits = 1;
  readonly closed = new AbortController().signal;
  readonly #url: URL;
  readonly #timeoutMs: number;
  /** Of its own, so that no proxy from the environment applies. */
  readonly #agent: Agent;
  /** What the server wants ahead of its methods' names, once that is known. */
  #prefix: string | undefined;
  #released = false;

  constructor(url: URL, timeoutMs: number) {
    this.#url = url;
    this.#timeoutMs = timeoutMs;
    this.#agent = new (url.protocol === "https:" ? TlsAgent : Agent)({ keepAlive: true, timeout: KEEP_ALIVE_MS });
  }

  async update(callbackSecret: string, units: Unit[]): Promise<void> {
    for (const unit of units) throwFault(await this.#call("update", [callbackSecret, ...messageValue(unit)]));
  }

  /** The answer is awaited, which keeps the order, but it cannot reject the message. */
  async updateOneway(callbackSecret: string, units: Unit[]): Promise<void> {
    for (const unit of units) await this.#call("updateOneway", [callbackSecret, ...messageValue(unit)]);
  }

  async ping(): Promise<void> {
    throwFault(await this.#call("ping", [""]));
  }

  release(): void {
    this.#released = true;
    this.#agent.destroy();
  }

  /** Servers have no common fault for an unknown method, so any without an error code may be one. */
  async #call(name: string, params: Value[]): Promise<MethodResponse> {
    const faults: string[] = [];
    for (const prefix of this.#prefix === undefined ? [JAVA_PREFIX, ""] : [this.#prefix]) {
      const response = await this.#exchange(Buffer.from(writeCall({ method: prefix + name, params })));
      if (response.kind === "result" || namesErrorCode(response.text)) {
        this.#prefix = prefix;
        return response;
      }
      faults.push(response.text);
    }
    return { kind: "fault", code: 0, text: faults.join("; then, without a prefix: ") };
  }

  async #exchange(body: Buffer): Promise<MethodResponse> {
    const deadline = new AbortController();
    const allowedMs = this.#timeoutMs + Math.floor(body.length / MIN_BYTES_PER_MS);
    const timer = setTimeout(() => deadline.abort(), allowedMs);
    const callback = `the callback at ${this.#url.host}`;
    try {
      const answer = await this.#post(body, deadline.signal);
      return readResponse(await bodyOf(answer), answer.headers["content-type"]);
    } catch (cause) {
      // An unreadable answer too must not look like the client's verdict on the message.
      throw deadline.signal.aborted
        ? new BrokerError("communication.timeout", `${callback} has not answered within ${allowedMs} ms`)
        : new BrokerError("communication.noConnection", `${callback} has failed: ${messageOf(cause)}`, { cause });
    } finally {
      clearTimeout(timer);
    }
  }

  async #post(body: Buffer, signal: AbortSignal): Promise<IncomingMessage> {
    if (this.#released) throw new Error("the session no longer uses it");
    const headers = { "Content-Type": CONTENT_TYPE, "Content-Length": body.length, "User-Agent": "BlasterMQ" };
    const call = request(this.#url, { method: "POST", agent: this.#agent, headers, signal });
    try {
      return await answerTo(call.end(body));
    } catch (error) {
      // The server has closed a kept connection just as it was used again.
      if (call.reusedSocket && !signal.aborted) return this.#post(body, signal);
      throw error;
    }
  }
}

function answerTo(call: ClientRequest): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    call.on("response", resolve).on("error", reject);
    call.on("close", () => reject(new Error("it has closed the connection")));
  });
}

/** A redirect is a failure like any other: its target has not been checked. */
async function bodyOf(answer: IncomingMessage): Promise<Buffer> {
  if (answer.statusCode !== 200) {
    answer.destroy();
    throw new Error(`it answered with HTTP status ${answer.statusCode}`);
  }
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of answer as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new Error(`its answer has more than ${MAX_ANSWER_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function throwFault(response: MethodResponse): void {
  if (response.kind === "fault") throw callbackError(response.text);
}
