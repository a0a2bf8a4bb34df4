import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { asBrokerError } from "../../../lib/errors/broker-error.ts";
import type { HttpEndpoint } from "../../../lib/http/listener.ts";
import { HttpRefusal, type HttpReply } from "../../../lib/http/replies.ts";
import { shuttingDown } from "../grpc/stream.ts";
import type { GatewaySettings } from "../settings.ts";
import type { HttpApi, HttpApiParts } from "./api.ts";
import { errorReply } from "./errors.ts";
import { Origins, PREFLIGHT_REPLY } from "./origins.ts";
import { API_PATH, SCRIPT_PATH, targetOf } from "./paths.ts";
import { scriptReply } from "./script.ts";

/** The HTTP API's share of the gateway's HTTP port. Every other path belongs to `rest`. */
export class HttpApiEndpoint implements HttpEndpoint {
  readonly #parts: HttpApiParts;
  readonly #settings: GatewaySettings;
  readonly #rest: HttpEndpoint | undefined;
  readonly #origins: Origins;
  #api: Promise<HttpApi> | undefined;
  #stopped = false;

  constructor(parts: HttpApiParts, settings: GatewaySettings, rest: HttpEndpoint | undefined) {
    this.#parts = parts;
    this.#settings = settings;
    this.#rest = rest;
    this.#origins = new Origins(settings.corsOrigins);
  }

  checksOrigin(request: IncomingMessage): boolean {
    return isForApi(request) || isForScript(request);
  }

  async answer(request: IncomingMessage, gone: AbortSignal): Promise<HttpReply> {
    if (isForScript(request)) return scriptReply(request);
    if (!isForApi(request)) {
      return this.#rest?.answer(request, gone) ?? errorReply(new HttpRefusal(404, `the API is under ${API_PATH}`));
    }
    const reply = await this.#attempt(request, async (api) =>
      request.method === "OPTIONS" ? PREFLIGHT_REPLY : api.answer(request, gone),
    );
    return { ...reply, headers: { ...reply.headers, ...this.#origins.headersFor(request.headers) } };
  }

  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<HttpReply | undefined> {
    return this.#attempt(request, (api) => api.upgrade(request, socket, head).then(() => undefined));
  }

  /** Ends the links, and resolves once what their clients had settled is applied. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await (await this.#api)?.stop();
  }

  async #attempt<T>(request: IncomingMessage, work: (api: HttpApi) => Promise<T>): Promise<T | HttpReply> {
    try {
      this.#origins.check(request.headers);
      if (this.#stopped) throw shuttingDown();
      // Loading it takes a tenth of a second, which a broker without HTTP clients is spared.
      this.#api ??= import("./api.ts").then(({ HttpApi }) => new HttpApi(this.#parts, this.#settings));
      return await work(await this.#api);
    } catch (thrown) {
      const error = asBrokerError(thrown);
      if (error.code === "internal.unknown") this.#parts.log.error({ err: thrown }, "an HTTP request has failed");
      return errorReply(error);
    }
  }
}

function isForApi({ url = "" }: IncomingMessage): boolean {
  return url.startsWith(API_PATH);
}

function isForScript({ method, url }: IncomingMessage): boolean {
  return (method === "GET" || method === "HEAD") && targetOf(url).path === SCRIPT_PATH;
}
