import { isUtf8 } from "node:buffer";
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { Bodies } from "../../../lib/http/bodies.ts";
import { HttpRefusal } from "../../../lib/http/replies.ts";

/** A page of another origin cannot send this type without asking first, so it cannot ride on a browser's login. */
export function assertJson(headers: IncomingHttpHeaders): void {
  if (!/^application\/json\s*(;|$)/i.test(headers["content-type"] ?? "")) {
    throw new HttpRefusal(415, "the Content-Type must be application/json");
  }
}

/** An object that has none but these fields. An empty body counts as `{}`. */
export async function readBody(
  request: IncomingMessage,
  bodies: Bodies,
  fields: readonly string[],
): Promise<Record<string, unknown>> {
  const object = asObject(await bodies.read(request, async (body) => parse(body)), "the body");
  const stray = Object.keys(object).find((field) => !fields.includes(field));
  if (stray === undefined) return object;
  const taken = fields.map((field) => `"${field}"`).join(", ") || "no field";
  throw new HttpRefusal(400, `the body takes ${taken}, not "${stray.slice(0, 60)}"`);
}

export function asObject(value: unknown, what: string): Record<string, unknown> {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new HttpRefusal(400, `${what} must be a JSON object`);
}

/** The registry checks every value in this form, whichever front end it comes through. */
export function asText(value: unknown, what: string): string {
  if (["string", "number", "boolean"].includes(typeof value)) return String(value);
  throw new HttpRefusal(400, `${what} must be a string, a number or a boolean`);
}

function parse(body: Buffer): unknown {
  if (!isUtf8(body)) throw new HttpRefusal(400, "the body must be UTF-8");
  try {
    return body.length === 0 ? {} : JSON.parse(body.toString());
  } catch (error) {
    throw new HttpRefusal(400, `the body is not JSON: ${messageOf(error)}`);
  }
}
