import { once } from "node:events";
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, request, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { readCall, readResponse } from "../../services/gateway/xml-rpc/read.ts";
import type { MethodCall, MethodResponse, Value } from "../../services/gateway/xml-rpc/values.ts";
import { writeCall, writeResponse } from "../../services/gateway/xml-rpc/write.ts";

export const OK_QOS = "<qos><state id='OK'/></qos>";

export class XmlRpcFault extends Error {
  readonly faultCode: number;
  /** xmlBlaster's error code. */
  readonly code: string | undefined;

  constructor(faultCode: number, faultString: string) {
    super(faultString);
    this.faultCode = faultCode;
    this.code = /errorCode=\[?([\w.]+)/.exec(faultString)?.[1];
  }
}

export async function post(url: string, body: string | Uint8Array, headers: OutgoingHttpHeaders = {}) {
  const call = request(url, { method: "POST", headers: { "Content-Type": "text/xml", ...headers } }).end(body);
  const [answer] = (await once(call, "response")) as [IncomingMessage];
  return { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
}

/** The result in an answer's body. A fault is thrown as an `XmlRpcFault`. */
export function resultOf<T = Value>(body: Uint8Array): T {
  const response = readResponse(body);
  if (response.kind === "fault") throw new XmlRpcFault(response.code, response.text);
  return response.value as T;
}

export class XmlRpcClient {
  readonly url: string;

  constructor(url: string) {
    this.url = url;
  }

  /** Base64 is a `Buffer`, and nil is null. */
  async call<T = string>(method: string, ...params: Value[]): Promise<T> {
    const { status, body } = await post(this.url, writeCall({ method, params }));
    if (status !== 200) throw new Error(`HTTP ${status}: ${body}`);
    return resultOf<T>(body);
  }
}

export interface CallbackUpdate {
  method: "update" | "updateOneway";
  cbSessionId: string;
  key: string;
  content: Buffer;
  qos: string;
}

export interface CallbackOptions {
  /** What its methods' names begin with: `$default.` as in Java unless given, "" as in Perl and Python. */
  prefix?: string;
  /** What this throws becomes the `faultString`. Put `errorCode=CODE` in it to reject the message. */
  onUpdate?(update: CallbackUpdate): void | Promise<void>;
}

/** A client's callback server on loopback. It keeps its port while it is down. */
export class CallbackServer implements AsyncDisposable {
  /** The name of every method that was called, known or not. */
  readonly calls: string[] = [];
  /** Those that `next` has not taken, rejected ones included. */
  readonly updates: CallbackUpdate[] = [];
  readonly #options: CallbackOptions;
  readonly #server: Server;
  #port = 0;

  static async start(options: CallbackOptions = {}): Promise<CallbackServer> {
    const server = new CallbackServer(options);
    await server.up();
    return server;
  }

  private constructor(options: CallbackOptions) {
    this.#options = options;
    this.#server = createServer((call, answer) => {
      buffer(call)
        .then((body) => this.#answer(readCall(body)))
        .then((response) => answer.setHeader("Content-Type", "text/xml").end(writeResponse(response)))
        .catch(() => answer.destroy());
    });
  }

  get url(): string {
    return `http://127.0.0.1:${this.#port}/`;
  }

  async next(): Promise<CallbackUpdate> {
    while (this.updates.length === 0) await once(this.#server, "update");
    return this.updates.shift();
  }

  async up(): Promise<void> {
    if (this.#server.listening) return;
    await once(this.#server.listen(this.#port, "127.0.0.1"), "listening");
    this.#port = (this.#server.address() as AddressInfo).port;
  }

  async down(): Promise<void> {
    const closed = new Promise((resolve) => this.#server.close(resolve));
    this.#server.closeAllConnections();
    await closed;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.down();
  }

  async #answer({ method: name, params }: MethodCall): Promise<MethodResponse> {
    const { prefix = "$default.", onUpdate } = this.#options;
    this.calls.push(name);
    const method = (["update", "updateOneway", "ping"] as const).find((known) => prefix + known === name);
    if (method === undefined) return { kind: "fault", code: 1, text: `method "${name}" is not supported` };
    if (method === "ping") return { kind: "result", value: OK_QOS };
    const [cbSessionId, key, content, qos] = params as [string, string, Buffer, string];
    const update = { method, cbSessionId, key, content, qos };
    this.updates.push(update);
    this.#server.emit("update");
    try {
      await onUpdate?.(update);
      return { kind: "result", value: OK_QOS };
    } catch (error) {
      return { kind: "fault", code: 0, text: (error as Error).message };
    }
  }
}
