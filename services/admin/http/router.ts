import type { IncomingMessage } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { Bodies } from "../../../lib/http/bodies.ts";
import type { HttpEndpoint } from "../../../lib/http/listener.ts";
import { HttpRefusal, type HttpReply } from "../../../lib/http/replies.ts";
import { NotFound } from "../../../lib/management/managed-kind.ts";
import { abortOnExpiry } from "../../../lib/security/expiry.ts";
import { connectionOf } from "../../../lib/security/lobby.ts";
import type { Log, SessionPort } from "../../../lib/service/service.ts";
import { admit, assertMayChange, type Caller } from "../access.ts";
import { errorReply } from "./errors.ts";
import { assertJson, readBody } from "./json-body.ts";
import { assertOwnOrigin } from "./origin.ts";

const MAX_BODY_BYTES = 1024 * 1024;

export interface Call {
  readonly request: IncomingMessage;
  readonly caller: Caller;
  readonly query: URLSearchParams;
  /** Fires when the client has left, or its token has run out. A streamed reply must end then. */
  readonly gone: AbortSignal;
  /** What stood for `:name` or `*` in the route's path, decoded. */
  param(name: string): string;
  /** The JSON object in the body, which may have only these fields. */
  body(fields: readonly string[]): Promise<Record<string, unknown>>;
}

export interface Route {
  /** A GET is open to viewers, and must change nothing. The others need an administrator, and are logged. */
  readonly method: "GET" | "POST" | "PUT";
  /** `:name` stands for one segment, and a final `*` for all the rest. */
  readonly path: string;
  /** Whether it changes anything depends on what is asked, so the route sees to the role and the log itself. */
  readonly checksRole?: true;
  answer(call: Call): HttpReply | Promise<HttpReply>;
}

/** All that the admin port serves, behind one check of who is asking. */
export class Router implements HttpEndpoint {
  readonly #routes: readonly (Route & { readonly pattern: RegExp })[];
  readonly #sessions: SessionPort;
  readonly #log: Log;
  readonly #bodies: Bodies;

  constructor(routes: readonly Route[], { session, log }: { session: SessionPort; log: Log }, timeoutMs: number) {
    // The widest come last, whatever the order in which they were mounted.
    const narrowness = ({ path }: Route): number => (path.endsWith("*") ? path.length : Number.MAX_SAFE_INTEGER);
    this.#routes = routes
      .toSorted((one, other) => narrowness(other) - narrowness(one))
      .map((route) => ({ ...route, pattern: patternOf(route.path) }));
    this.#sessions = session;
    this.#log = log;
    this.#bodies = new Bodies(MAX_BODY_BYTES, timeoutMs);
  }

  async answer(request: IncomingMessage, gone: AbortSignal): Promise<HttpReply> {
    try {
      return await this.#serve(request, gone);
    } catch (error) {
      if (error instanceof BrokerError) return errorReply(error);
      throw error;
    }
  }

  async #serve(request: IncomingMessage, gone: AbortSignal): Promise<HttpReply> {
    const caller = await admit(this.#sessions, request.headers.authorization, request.socket.remoteAddress);
    connectionOf(request.socket)?.vouch();
    // Not by way of URL, which would resolve a topic that is named `..`.
    const [path = "", ...search] = (request.url ?? "").split("?");
    const { route, params } = this.#match(request.method === "HEAD" ? "GET" : request.method, path);
    const changes = route.method !== "GET" && !route.checksRole;
    if (route.method !== "GET") {
      assertOwnOrigin(request.headers);
      assertJson(request.headers);
    }
    if (changes) assertMayChange(caller);
    const over = new AbortController();
    if (gone.aborted) over.abort();
    else gone.addEventListener("abort", () => over.abort());
    const reply = await route.answer({
      request,
      caller,
      query: new URLSearchParams(search.join("?")),
      gone: over.signal,
      param: (name) => decodeSegment(params[name === "*" ? "rest" : name] ?? ""),
      body: (fields) => readBody(request, this.#bodies, fields),
    });
    const { body } = reply;
    if (typeof body !== "string" && Symbol.asyncIterator in body) abortOnExpiry(over, caller.rights.expiresMs);
    if (changes) this.#log.info({ caller: caller.name, method: route.method, path }, "ran a management request");
    return reply;
  }

  #match(method: string | undefined, path: string): { route: Route; params: Record<string, string> } {
    // A route for all paths, as the console has, must not answer for a mistyped one of the API.
    const reaches = (route: Route): boolean => route.path.startsWith("/api/") || !path.startsWith("/api/");
    const candidates = this.#routes.filter((route) => reaches(route) && route.pattern.test(path));
    if (candidates.length === 0) throw new NotFound("there is no such route; begin at /api/v1/objects");
    const route = candidates.find((candidate) => candidate.method === method);
    if (route !== undefined) return { route, params: route.pattern.exec(path)?.groups ?? {} };
    const allowed = [...new Set(candidates.map((candidate) => candidate.method))].join(", ");
    throw new HttpRefusal(405, `this route takes only ${allowed}`, { Allow: allowed });
  }
}

function patternOf(path: string): RegExp {
  const source = path
    .replaceAll(".", "\\.")
    .replace(/\*$/, "(?<rest>.*)")
    .replace(/:(\w+)/g, "(?<$1>[^/]+)");
  return new RegExp(`^${source}/?$`);
}

function decodeSegment(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new HttpRefusal(400, "the path is not percent-encoded UTF-8");
  }
}
