import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { Bus } from "../../../lib/bus/bus.ts";
import type { Credit } from "../../../lib/generated/blastermq/v1/broker.js";
import { Bodies } from "../../../lib/http/bodies.ts";
import { HttpRefusal, type HttpReply, jsonReply } from "../../../lib/http/replies.ts";
import { connectionOf } from "../../../lib/security/lobby.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { GatewaySettings } from "../settings.ts";
import type { Verbs } from "../verbs.ts";
import type { Webhooks } from "../webhooks/webhooks.ts";
import { CALLS, type Call, type Context } from "./calls.ts";
import { callerOf, secretIn, sessionOf } from "./identity.ts";
import { parseJson } from "./json/parse.ts";
import { fromJson, unknownName } from "./json/read.ts";
import { typeNamed, typesOf } from "./json/types.ts";
import { toJson } from "./json/write.ts";
import { openApiDocument } from "./openapi.ts";
import { EVENTS_PARAMETERS, readParameters } from "./parameters.ts";
import { API_PATH, EVENTS_PATH, OPENAPI_PATH, type Target, TOPICS_PATH, targetOf } from "./paths.ts";
import type { PushedLink } from "./push/pushed-link.ts";
import { PushedLinks } from "./push/pushed-links.ts";
import { serverSentEvents } from "./push/server-sent-events.ts";
import { WebSockets } from "./push/web-sockets.ts";
import { follow, publishBody } from "./topic-routes.ts";

/** For a request that nobody has vouched for yet. A settle of this size also fits the bus. */
const MAX_UNCHECKED_BYTES = 256 * 1024;
const DEFAULT_CREDIT = 100;

export interface HttpApiParts {
  readonly verbs: Verbs;
  readonly webhooks: Webhooks;
  readonly bus: Bus;
  readonly log: Log;
}

type Methods = Readonly<Record<string, () => Promise<HttpReply>>>;

/** The routes of the HTTP API. They throw their refusals. */
export class HttpApi {
  readonly #parts: HttpApiParts;
  readonly #settings: GatewaySettings;
  readonly #pushedLinks: PushedLinks;
  readonly #webSockets: WebSockets;
  readonly #bodies: Bodies;
  readonly #uncheckedBodies: Bodies;

  constructor(parts: HttpApiParts, settings: GatewaySettings) {
    const { maxContentBytes, maxMetadataBytes, httpTimeoutMs, httpHeartbeatMs } = settings;
    this.#parts = parts;
    this.#settings = settings;
    this.#pushedLinks = new PushedLinks(parts.verbs, parts.bus, httpHeartbeatMs);
    this.#webSockets = new WebSockets(MAX_UNCHECKED_BYTES, settings);
    // Room for the largest message in base64 or with escapes.
    this.#bodies = new Bodies(2 * maxContentBytes + 8 * maxMetadataBytes, httpTimeoutMs);
    this.#uncheckedBodies = new Bodies(MAX_UNCHECKED_BYTES, httpTimeoutMs);
  }

  async answer(request: IncomingMessage, gone: AbortSignal): Promise<HttpReply> {
    const { verbs, webhooks } = this.#parts;
    const context = { ...verbs, webhooks, settings: this.#settings, pushedLinks: this.#pushedLinks, request, gone };
    const methods = this.#methodsAt(targetOf(request.url), context);
    const handle = methods[request.method ?? ""];
    if (handle !== undefined) return handle();
    const allowed = Object.keys(methods);
    throw new HttpRefusal(405, `this route takes ${allowed.join(" or ")}`, { Allow: allowed.join(", ") });
  }

  async upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const { path, query } = targetOf(request.url);
    if (path !== EVENTS_PATH) throw new HttpRefusal(404, `a WebSocket is served at ${EVENTS_PATH}`);
    this.#webSockets.accept(request, socket, head, await this.#linkOpener(request, query));
  }

  stop(): Promise<void> {
    return this.#pushedLinks.stop();
  }

  #methodsAt({ path, query }: Target, context: Context): Methods {
    const { request, gone } = context;
    if (path === OPENAPI_PATH) return { GET: async () => jsonReply(openApiDocument()) };
    if (path === EVENTS_PATH) {
      return { GET: () => this.#linkOpener(request, query).then((open) => serverSentEvents(open(), gone)) };
    }
    if (path.startsWith(TOPICS_PATH)) {
      const topic = decoded(path.slice(TOPICS_PATH.length));
      return {
        GET: () => follow(topic, query, context, this.#parts.log),
        POST: () => publishBody(topic, query, context, this.#bodies),
      };
    }
    const name = path.slice(API_PATH.length);
    if (Object.hasOwn(CALLS, name)) return { POST: () => this.#call(name as keyof typeof CALLS, query, context) };
    throw new HttpRefusal(404, unknownName("a route", name, [...Object.keys(CALLS), "events", "topics/"]).message);
  }

  async #call(name: keyof typeof CALLS, query: URLSearchParams, context: Context): Promise<HttpReply> {
    const { request } = context;
    const call: Call<never, object> = CALLS[name];
    const { input, output } = typesOf(name);
    const inputIn = (body: Buffer): never => fromJson(input, parseJson(body));
    readParameters(query, {});
    if (call.needs === "nothing") {
      return jsonReply(
        toJson(output, await this.#uncheckedBodies.read(request, (body) => call.run(inputIn(body), context))),
      );
    }
    const caller = await (call.needs === "session" ? sessionOf : callerOf)(request, context);
    return jsonReply(
      toJson(output, await this.#bodies.read(request, (body) => call.run(inputIn(body), context, caller))),
    );
  }

  async #linkOpener(request: IncomingMessage, query: URLSearchParams): Promise<() => PushedLink> {
    const { ticket, credit: messages = DEFAULT_CREDIT } = readParameters(query, EVENTS_PARAMETERS);
    const credit = fromJson<Credit>(typeNamed("Credit"), { messages });
    const { sessions, connections } = this.#parts.verbs;
    const secret = typeof ticket === "string" ? (await sessions.redeemTicket({ ticket })).secret : secretIn(request);
    await connections.admitBySecret(connectionOf(request.socket), secret);
    return () => this.#pushedLinks.open(secret, credit);
  }
}

function decoded(topic: string): string {
  try {
    return decodeURIComponent(topic);
  } catch {
    throw new HttpRefusal(400, "the topic in the path is not percent-encoded UTF-8");
  }
}
