import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { text } from "node:stream/consumers";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import { SOLE } from "../management/declaration.ts";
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

const MAX_QUOTED_LENGTH = 200;

/** The managed objects of a broker, over its admin port. */
export class AdminClient {
  readonly #flags: AdminFlags;

  constructor(flags: AdminFlags) {
    this.#flags = flags;
  }

  async list<Attributes>(kind: string, names: readonly (keyof Attributes)[]): Promise<Page<Attributes>["objects"]> {
    const objects: Page<Attributes>["objects"] = [];
    for (let after: string | undefined = ""; after !== undefined; ) {
      const page: Page<Attributes> = await this.#call(
        `${kind}?${new URLSearchParams({ attributes: names.join(), after })}`,
      );
      objects.push(...page.objects);
      after = page.next;
    }
    return objects;
  }

  /** On the only object of its kind. */
  async invoke(kind: string, operation: string, args: Record<string, string | undefined>): Promise<string> {
    const path = `${kind}/${SOLE}/operations/${operation}`;
    return (await this.#call<{ result: string }>(path, { arguments: args })).result;
  }

  async #call<Answer>(path: string, body?: object): Promise<Answer> {
    const { status, content } = await this.#exchange(path, body);
    const answer = parseObject(content);
    if (status === 200 && answer !== undefined) return answer as Answer;
    if (typeof answer?.error?.message === "string") {
      const advice = status === 401 ? "; see --user and BLASTERMQ_PASSWORD" : "";
      throw new BrokerError(answer.error.code, answer.error.message + advice);
    }
    const said = JSON.stringify(content.trim().slice(0, MAX_QUOTED_LENGTH));
    throw new BrokerError("user.configuration", `${this.#flags.admin} has answered ${status} ${said}; check --admin`);
  }

  async #exchange(path: string, body: object | undefined): Promise<{ status?: number; content: string }> {
    const { admin, user, password = "", timeout } = this.#flags;
    const token = presentToken(this.#flags);
    const signal = AbortSignal.timeout(Math.ceil(timeout * 1000));
    const request = (/^https:/i.test(admin) ? httpsRequest : httpRequest)(`${admin}/api/v1/objects/${path}`, {
      method: body === undefined ? "GET" : "POST",
      headers: {
        ...(body && { "Content-Type": "application/json" }),
        ...(token && { Authorization: `Bearer ${token}` }),
      },
      ...tlsOf(this.#flags),
      auth: user ? `${user}:${password}` : undefined,
      agent: false,
      signal,
    });
    try {
      // An error that comes after the response has begun also ends the reading of it.
      request.on("error", () => {}).end(body && JSON.stringify(body));
      const [response] = (await once(request, "response")) as [IncomingMessage];
      return { status: response.statusCode, content: await text(response) };
    } catch (error) {
      if (signal.aborted) throw new BrokerError("communication.timeout", `${admin} has not answered in ${timeout} s`);
      const message = `cannot reach an admin port at ${admin} (${messageOf(error)}); check --admin`;
      throw new BrokerError("communication.noConnection", message);
    }
  }
}

function parseObject(content: string): { error?: { code: string; message: unknown } } | undefined {
  try {
    return content.startsWith("{") ? JSON.parse(content) : undefined;
  } catch {
    return undefined;
  }
}
