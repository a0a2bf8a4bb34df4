import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import type { Duplex } from "node:stream";
import { bind } from "../rpc/listener.ts";
import { connectionOf, Lobby } from "../security/lobby.ts";
import { checksLogins } from "../security/settings.ts";
import type { Log } from "../service/service.ts";
import type { Certificates } from "../tls/certificates.ts";
import { listenerCertificates, type PublicListener } from "../tls/settings.ts";
import { type HttpReply, textReply } from "./replies.ts";
import type { HttpSettings } from "./settings.ts";
import { SiteGuard } from "./site-guard.ts";
import { type StreamedBody, writeStream } from "./streaming.ts";
import { OnlyWebSocketUpgrades, refuseUpgrade } from "./upgrades.ts";

const DRAIN_GRACE_MS = 5_000;
/** Longer than the minute after which load balancers give up an idle connection, so that they close first. */
const KEEP_ALIVE_MS = 65_000;

/**
 * What is served on the port. `gone` fires if the client hangs up before it has its reply. For a streamed reply it
 * also fires when the listener closes, and when the stream is over for any other reason.
 */
export interface HttpEndpoint {
  answer(request: IncomingMessage, gone: AbortSignal): Promise<HttpReply>;
  /** Takes over the connection of a WebSocket's handshake, or gives a refusal. It must not fail. */
  upgrade?(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<HttpReply | undefined>;
  /** Whether it decides for itself which pages may make this request. */
  checksOrigin?(request: IncomingMessage): boolean;
}

/** An HTTP port. Without credentials it refuses the pages of other sites. */
export class HttpListener {
  /** Set once it has started. */
  url = "";
  readonly #endpoint: HttpEndpoint;
  readonly #settings: HttpSettings;
  readonly #log: Log;
  readonly #portFlag: string;
  readonly #server: Server;
  readonly #streams = new Set<AbortController>();
  readonly #upgraded = new Set<Duplex>();
  readonly #certificates: Certificates | undefined;
  readonly #lobby: Lobby;
  #guard: SiteGuard | undefined;

  constructor(endpoint: HttpEndpoint, settings: HttpSettings, log: Log, portFlag = "--http-port") {
    this.#portFlag = portFlag;
    this.#endpoint = endpoint;
    this.#settings = settings;
    this.#log = log;
    const options = {
      headersTimeout: settings.httpTimeoutMs,
      connectionsCheckingInterval: Math.ceil(settings.httpTimeoutMs / 4),
      // On a thin link a large body takes long, so its reader watches the progress instead.
      requestTimeout: 0,
      keepAliveTimeout: KEEP_ALIVE_MS,
      IncomingMessage: OnlyWebSocketUpgrades,
    };
    const certificates = listenerCertificates(settings, portFlag.slice(2, -"-port".length) as PublicListener, log);
    const tlsOptions = { ...options, ...certificates?.serverOptions, handshakeTimeout: settings.httpTimeoutMs };
    this.#certificates = certificates;
    this.#server = certificates ? certificates.attach(createHttpsServer(tlsOptions)) : createServer(options);
    this.#lobby = new Lobby(settings, log);
    this.#lobby.guard(this.#server);
    this.#server.on("request", (request, response) => void this.#serve(request, response));
    if (endpoint.upgrade)
      this.#server.on("upgrade", (request, socket, head) => void this.#upgrade(request, socket, head));
  }

  async start(): Promise<void> {
    const { host, httpPort, httpHosts } = this.#settings;
    this.url = `${this.#certificates ? "https" : "http"}://${await bind(this.#server, host, httpPort, this.#portFlag)}`;
    if (!checksLogins(this.#settings)) this.#guard = new SiteGuard(this.url, [host, ...(httpHosts?.split(",") ?? [])]);
  }

  /** Takes no new requests, and cuts off those that are still under way when the grace is over. */
  async close(): Promise<void> {
    this.#certificates?.close();
    const grace = setTimeout(() => {
      this.#server.closeAllConnections();
      // That misses those in a TLS handshake.
      this.#lobby.dropPending();
      for (const socket of this.#upgraded) socket.destroy();
    }, DRAIN_GRACE_MS);
    const closed = new Promise((resolve) => this.#server.close(resolve));
    for (const stream of this.#streams) stream.abort();
    await closed;
    clearTimeout(grace);
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const gone = new AbortController();
    response.once("close", () => response.writableEnded || gone.abort());
    const reply = await this.#answer(request, gone.signal);
    const { body } = reply;
    if (typeof body !== "string" && Symbol.asyncIterator in body) await this.#stream(reply, body, response, gone);
    else if (!gone.signal.aborted) this.#send(reply, body, response);
    reply.afterwards?.();
  }

  async #stream(reply: HttpReply, body: StreamedBody, response: ServerResponse, gone: AbortController): Promise<void> {
    if (!this.#server.listening || response.req.method === "HEAD") gone.abort();
    this.#streams.add(gone);
    // A connection that became idle after the listener had closed would hold it up.
    response.writeHead(reply.status, { ...reply.headers, Connection: "close" }).flushHeaders();
    try {
      const pace = { heartbeat: reply.heartbeat, stallMs: this.#settings.httpTimeoutMs };
      await writeStream(body, response, pace, gone.signal);
    } catch (error) {
      if (!gone.signal.aborted) this.#log.error({ err: error }, "a streamed HTTP reply has failed");
      response.destroy();
    } finally {
      this.#streams.delete(gone);
      gone.abort();
    }
  }

  async #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    this.#upgraded.add(socket);
    socket.on("error", () => socket.destroy()).once("close", () => this.#upgraded.delete(socket));
    const refusal = this.#refusalOf(request) ?? (await this.#endpoint.upgrade?.(request, socket, head));
    if (refusal !== undefined) refuseUpgrade(socket, refusal);
  }

  #refusalOf(request: IncomingMessage): HttpReply | undefined {
    const { headers } = request;
    const objection = this.#guard?.objection(this.#endpoint.checksOrigin?.(request) ? { host: headers.host } : headers);
    return objection === undefined ? undefined : textReply(403, objection);
  }

  async #answer(request: IncomingMessage, gone: AbortSignal): Promise<HttpReply> {
    const refusal = this.#refusalOf(request);
    if (refusal !== undefined) return refusal;
    try {
      return await this.#endpoint.answer(request, gone);
    } catch (error) {
      this.#log.error({ err: error }, "an HTTP request has failed");
      return textReply(500, "the request has failed; see the broker's log");
    }
  }

  #send({ status, headers }: HttpReply, body: string | Uint8Array, response: ServerResponse): void {
    const { req: request } = response;
    const { httpTimeoutMs } = this.#settings;
    const overdue = connectionOf(request.socket)?.overdue;
    if (!request.complete || !this.#server.listening || overdue) response.setHeader("Connection", "close");
    response.writeHead(status, { ...headers, "Content-Length": Buffer.byteLength(body) });
    // For a client that has stopped reading.
    response.setTimeout(httpTimeoutMs, () => response.destroy());
    if (request.complete) return void response.end(body);

    // Most clients read only after they have written, and closing on unread data would reset the connection.
    response.write(body);
    const linger = setTimeout(() => response.destroy(), httpTimeoutMs);
    response.once("close", () => clearTimeout(linger));
    request.once("end", () => response.end()).resume();
  }
}
