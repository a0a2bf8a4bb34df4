import { isUtf8 } from "node:buffer";
import { illegal, messageOf, tooLarge } from "../../../../lib/errors/broker-error.ts";

/** Two bytes can parse to a whole array, so the size of a body says little about the time and memory that it takes. */
const MAX_VALUES = 500_000;

const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = Buffer.from('"\\,[{');

/** An empty body counts as `{}`. */
export function parseJson(body: Buffer): unknown {
  if (!isUtf8(body)) throw illegal("the body must be UTF-8");
  const values = body.length > MAX_VALUES ? countValues(body) : 0;
  if (values > MAX_VALUES) throw tooLarge("the request", values, MAX_VALUES, "JSON values");
  try {
    return body.length === 0 ? {} : JSON.parse(body.toString());
  } catch (error) {
    throw illegal(`the body is not JSON: ${messageOf(error)}`);
  }
}

function countValues(body: Buffer): number {
  let count = 0;
  let inString = false;
  for (let at = 0; at < body.length; at++) {
    const byte = body[at];
    if (byte === BACKSLASH) at++;
    else if (byte === QUOTE) inString = !inString;
    else if (!inString && (byte === COMMA || byte === BRACKET || byte === BRACE)) count++;
  }
  return count;
}
