import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";

/** Calls a broker's admin port. Paths follow `/api/v1/objects`, and a body that is no text is sent as JSON. */
export function adminApi(url: string, commonHeaders: Record<string, string> = {}) {
  async function call(method: string, path: string, body?: unknown, headers: Record<string, string> = {}) {
    const outgoing = request(url, {
      method,
      path: `/api/v1/objects${path}`,
      headers: { "Content-Type": "application/json", ...commonHeaders, ...headers },
      agent: false,
    });
    outgoing.end(typeof body === "object" ? JSON.stringify(body) : body);
    const [response] = await once(outgoing, "response");
    const content = await text(response);
    const isJson = response.headers["content-type"].startsWith("application/json");
    return { status: response.statusCode, headers: response.headers, body: isJson ? JSON.parse(content) : content };
  }

  async function succeed(method: string, path: string, body?: object) {
    const reply = await call(method, path, body);
    if (reply.status !== 200) throw new Error(`${reply.status}: ${reply.body.error?.message}`);
    return reply.body;
  }

  return {
    call,
    get: (path: string) => succeed("GET", path),
    invoke: async (object: string, operation: string, args: object = {}) =>
      (await succeed("POST", `/${object}/operations/${operation}`, { arguments: args })).result,
  };
}
