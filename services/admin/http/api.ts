import type { IncomingMessage } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { Bodies } from "../../../lib/http/bodies.ts";
import type { HttpEndpoint, HttpReply } from "../../../lib/http/listener.ts";
import { type ManagedKind, NotFound } from "../../../lib/management/managed-kind.ts";
import { parseInteger } from "../../../lib/management/values.ts";
import type { Log, SessionPort } from "../../../lib/service/service.ts";
import { admit } from "./access.ts";
import { asObject, asText, readBodyField } from "./json-body.ts";
import { errorReply, HttpRefusal, jsonReply } from "./replies.ts";

const ROUTE = /^\/api\/v1\/objects(?:\/([^/]+)(?:\/([^/]+)(?:\/(attributes|operations)\/([^/]+))?)?)?\/?$/;
const MAX_BODY_BYTES = 1024 * 1024;
const PAGE_SIZES = { min: 1, max: 1_000 };

interface Target {
  readonly kind: ManagedKind;
  readonly id: string;
  readonly member: string;
}

type Methods = Readonly<Record<string, () => object | Promise<object>>>;

/** The JSON front end of the registry. It knows no kind of object by name. */
export class Api implements HttpEndpoint {
  readonly #kinds: () => readonly ManagedKind[];
  readonly #sessions: SessionPort;
  readonly #log: Log;
  readonly #bodies: Bodies;

  constructor(
    kinds: () => readonly ManagedKind[],
    { session, log }: { session: SessionPort; log: Log },
    timeoutMs: number,
  ) {
    this.#kinds = kinds;
    this.#sessions = session;
    this.#log = log;
    this.#bodies = new Bodies(MAX_BODY_BYTES, timeoutMs);
  }

  async answer(request: IncomingMessage): Promise<HttpReply> {
    try {
      const methods = this.#route(request, await admit(request, this.#sessions));
      const serve = methods[request.method ?? ""];
      if (serve !== undefined) return jsonReply(await serve());
      const allowed = Object.keys(methods).join(", ");
      throw new HttpRefusal(405, `this route takes only ${allowed}`, { Allow: allowed });
    } catch (error) {
      if (error instanceof BrokerError) return errorReply(error);
      throw error;
    }
  }

  #route(request: IncomingMessage, caller: string): Methods {
    // Not by way of URL, which would resolve a topic that is named `..`.
    const [path = "", ...search] = (request.url ?? "").split("?");
    const query = new URLSearchParams(search.join("?"));
    const parts = ROUTE.exec(path);
    if (parts === null) throw new NotFound("there is no such route; begin at /api/v1/objects");
    const [kindName, id, role, member = ""] = parts.slice(1).map((part) => part && decodeSegment(part));

    if (kindName === undefined) {
      const kinds = this.#kinds().map(({ name, description }) => ({ name, description }));
      return { GET: () => ({ kinds }) };
    }
    const kind = this.#kinds().find(({ name }) => name === kindName);
    if (kind === undefined) throw new NotFound(`there is no kind of object "${kindName}"`);
    const names = query.get("attributes")?.split(",").filter(Boolean);
    if (id === undefined) return { GET: () => page(kind, query, names) };
    if (role === undefined) return { GET: async () => ({ id, attributes: await kind.readMany(id, names) }) };

    const target = { kind, id, member };
    if (role === "operations") return { POST: () => this.#invoke(target, request, caller) };
    return {
      GET: async () => ({ value: (await kind.read(id, member)) ?? null }),
      PUT: () => this.#write(target, request, caller),
    };
  }

  async #write(target: Target, request: IncomingMessage, caller: string): Promise<object> {
    const value = asText(await readBodyField(request, this.#bodies, "value"), "the value");
    await target.kind.write(target.id, target.member, value);
    this.#logChange(target, caller);
    return {};
  }

  async #invoke(target: Target, request: IncomingMessage, caller: string): Promise<object> {
    const given = asObject((await readBodyField(request, this.#bodies, "arguments")) ?? {}, "the arguments");
    const texts = Object.entries(given).map(([name, value]) => [name, asText(value, "an argument")]);
    const result = await target.kind.invoke(target.id, target.member, caller, Object.fromEntries(texts));
    this.#logChange(target, caller);
    return { result };
  }

  #logChange({ kind, id, member }: Target, caller: string): void {
    this.#log.info({ caller, [kind.name]: id, member }, "ran a management request");
  }
}

async function page(kind: ManagedKind, query: URLSearchParams, names: string[] | undefined): Promise<object> {
  const limit = parseInteger(query.get("limit") ?? `${PAGE_SIZES.max}`, "the limit", PAGE_SIZES);
  const after = query.get("after") ?? "";
  for (const name of names ?? []) kind.member(name);
  const ids = (await kind.list()).filter((id) => id > after).sort();
  const objects: object[] = [];
  for (const id of ids.slice(0, limit)) {
    try {
      objects.push({ id, attributes: names && (await kind.readMany(id, names)) });
    } catch (error) {
      // It has gone since it was listed.
      if (!(error instanceof NotFound)) throw error;
    }
  }
  return { objects, next: ids.length > limit ? ids[limit - 1] : undefined };
}

function decodeSegment(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new HttpRefusal(400, "the path is not percent-encoded UTF-8");
  }
}
