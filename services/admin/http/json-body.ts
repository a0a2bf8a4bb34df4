import { isUtf8 } from "node:buffer";
import type { IncomingMessage } from "node:http";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { Bodies } from "../../../lib/http/bodies.ts";
import { HttpRefusal } from "./replies.ts";

/** The one field that the body's object may have. An empty body counts as `{}`. */
export async function readBodyField(request: IncomingMessage, bodies: Bodies, field: string): Promise<unknown> {
  // A page of another origin cannot send this type without asking first, so it cannot ride on a browser's login.
  if (!/^application\/json\s*(;|$)/i.test(request.headers["content-type"] ?? "")) {
    throw new HttpRefusal(415, "the Content-Type must be application/json");
  }
  const { [field]: value, ...rest } = asObject(await bodies.read(request, async (body) => parse(body)), "the body");
  const [stray] = Object.keys(rest);
  if (stray !== undefined) throw new HttpRefusal(400, `the body takes "${field}", not "${stray.slice(0, 60)}"`);
  return value;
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
