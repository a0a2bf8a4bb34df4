import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { gzipSync } from "node:zlib";
import type { HttpReply } from "../../../lib/http/replies.ts";

interface Script {
  readonly plain: Buffer;
  readonly packed: Buffer;
  readonly tag: string;
}

let script: Script | undefined;

/** `blastermq/browser`. It is no secret, so the pages of any origin may load it. */
export async function scriptReply({ headers: asked }: IncomingMessage): Promise<HttpReply> {
  script ??= await load();
  const { plain, packed, tag } = script;
  const takesGzip = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(asked["accept-encoding"] ?? "");
  const headers = {
    "Content-Type": "text/javascript; charset=utf-8",
    "Access-Control-Allow-Origin": "*",
    // It changes with the broker.
    "Cache-Control": "no-cache",
    Vary: "Accept-Encoding",
    ETag: tag,
    ...(takesGzip && { "Content-Encoding": "gzip" }),
  };
  // Node leaves out the body of a 304, whose length must be that of the 200.
  return { status: asked["if-none-match"]?.includes(tag) ? 304 : 200, headers, body: takesGzip ? packed : plain };
}

async function load(): Promise<Script> {
  const plain = await readFile(new URL("../../../lib/browser/blastermq.js", import.meta.url));
  return { plain, packed: gzipSync(plain), tag: `W/"${createHash("sha256").update(plain).digest("base64url")}"` };
}
