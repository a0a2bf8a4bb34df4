import { once } from "node:events";
import { type ClientRequest, request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { text } from "node:stream/consumers";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Target } from "./admin/target.ts";
import type { SecurityFlags } from "./client-options.ts";
import { presentToken, tlsOf } from "./connection-security.ts";

export interface AdminFlags extends SecurityFlags {
  readonly admin: string;
  readonly user?: string;
  readonly password?: string;
  /** Seconds. */
  readonly timeout: number;
}

interface Page<Attributes> {
  readonly objects: { id: string; attributes: Attributes }[];
  readonly next?: string;
}

/** Those of a query string. One without a value is left out. */
export type Parameters = Readonly<Record<string, string | number | undefined>>;

interface Call {
  readonly method: "GET" | "PUT" | "POST";
  /** After `/api/v1/`. */
  readonly path: string;
  readonly parameters?: Parameters | undefined;
  readonly body?: object;
}

const MAX_QUOTED_LENGTH = 200;

export function objectPath({ kind, id }: Target): string {
  return `objects/${encodeURIComponent(kind)}/${encodeURIComponent(id)}`;
}

/** The managed objects of a broker, over its admin port. */
export class AdminClient {
  readonly #flags: AdminFlags;

  constructor(flags: AdminFlags) {
    this.#flags = flags;
  }

  async list<Attributes>(kind: string, names: readonly (keyof Attributes)[]): Promise<Page<Attributes>["objects"]> {
    const objects: Page<Attributes>["objects"] = [];
    for (let after: string | undefined = ""; after !== undefined; ) {
      const page: Page<Attributes> = await this.get(`objects/${kind}`, { attributes: names.join(), after });
      objects.push(...page.objects);
      after = page.next;
    }
    return objects;
  }

  async invoke<Result = string>(target: Target, operation: string, given: Parameters): Promise<Result> {
    const path = `${objectPath(target)}/operations/${encodeURIComponent(operation)}`;
    return (await this.send<{ result: Result }>("POST", path, { arguments: given })).result;
  }

  get<Answer>(path: string, parameters?: Parameters): Promise<Answer> {
    return this.#json({ method: "GET", path, parameters });
  }

  send<Answer>(method: "PUT" | "POST", path: string, body: object): Promise<Answer> {
    return this.#json({ method, path, body });
  }

  /** An answer as it is written. */
  document(path: string, parameters: Parameters): Promise<string> {
    return this.#exchange({ method: "GET", path, parameters }, text);
  }

  /** The timeout holds only until the answer begins. */
  stream(path: string, parameters: Parameters, stop: AbortSignal): Promise<IncomingMessage> {
    return this.#exchange({ method: "GET", path, parameters }, async (response) => response, stop);
  }

  async #json<Answer>(call: Call): Promise<Answer> {
    const content = await this.#exchange(call, text);
    const answer = parseObject(content);
    if (answer === undefined) throw this.#refusal(200, content);
    return answer as Answer;
  }

  async #exchange<T>(call: Call, read: (response: IncomingMessage) => Promise<T>, stop?: AbortSignal): Promise<T> {
    const { admin, timeout } = this.#flags;
    const request = this.#request(call, stop);
    const late = new BrokerError("communication.timeout", `${admin} has not answered in ${timeout} s`);
    let isLate = false;
    const timer = setTimeout(() => {
      isLate = true;
      request.destroy(late);
    }, timeout * 1000);
    try {
      // An error that comes after the response has begun also ends the reading of it.
      request.on("error", () => {}).end(call.body && JSON.stringify(call.body));
      const [response] = (await once(request, "response")) as [IncomingMessage];
      if (response.statusCode !== 200) throw this.#refusal(response.statusCode, await text(response));
      return await read(response);
    } catch (error) {
      if (isLate) throw late;
      if (error instanceof BrokerError) throw error;
      const message = `cannot reach an admin port at ${admin} (${messageOf(error)}); check --admin`;
      throw new BrokerError("communication.noConnection", message);
    } finally {
      clearTimeout(timer);
    }
  }

  #request({ method, path, parameters = {}, body }: Call, signal: AbortSignal | undefined): ClientRequest {
    const { admin, user, password = "" } = this.#flags;
    const token = presentToken(this.#flags);
    const query = new URLSearchParams();
    for (const [name, value] of Object.entries(parameters)) if (value !== undefined) query.set(name, `${value}`);
    return (/^https:/i.test(admin) ? httpsRequest : httpRequest)(admin, {
      method,
      // Not as part of the URL, which would resolve a topic that is named `..`.
      path: `${new URL(admin).pathname.replace(/\/$/, "")}/api/v1/${path}${query.size > 0 ? `?${query}` : ""}`,
      headers: {
        ...(body && { "Content-Type": "application/json" }),
        ...(token && { Authorization: `Bearer ${token}` }),
      },
      ...tlsOf(this.#flags),
      auth: user ? `${user}:${password}` : undefined,
      agent: false,
      signal,
    });
  }

  #refusal(status: number | undefined, content: string): BrokerError {
    const { error } = parseObject(content) ?? {};
    // The clients' HTTP port has errors of the same form.
    if (typeof error?.message === "string" && !(status === 404 && error.message.includes("is not a route"))) {
      return new BrokerError(error.code, error.message + (status === 401 ? "; see --user and BLASTERMQ_PASSWORD" : ""));
    }
    const said = JSON.stringify(
      String(error?.message ?? content)
        .trim()
        .slice(0, MAX_QUOTED_LENGTH),
    );
    // These come from a proxy whose broker is away.
    const code = [502, 503, 504].includes(status ?? 0) ? "communication.noConnection" : "user.configuration";
    return new BrokerError(code, `${this.#flags.admin} has answered ${status} ${said}; check --admin`);
  }
}

function parseObject(content: string): { error?: { code: string; message: unknown } } | undefined {
  try {
    return content.startsWith("{") ? JSON.parse(content) : undefined;
  } catch {
    return undefined;
  }
}
