import { readdir, readFile } from "node:fs/promises";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import type { HttpReply } from "../../../lib/http/replies.ts";
import { NotFound } from "../../../lib/management/managed-kind.ts";
import type { Call, Route } from "../http/router.ts";

/** The build makes it from `app/`. */
const SITE = fileURLToPath(new URL("site", import.meta.url));

const TYPES = new Map([
  [".html", "text/html; charset=utf-8"],
  [".js", "text/javascript; charset=utf-8"],
  [".css", "text/css; charset=utf-8"],
  [".svg", "image/svg+xml"],
]);

/** The page shows what clients have written, to someone who may do anything. So no text can ever become markup. */
const POLICY = [
  "default-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

interface SiteFile {
  readonly plain: Buffer;
  readonly gzipped: Buffer;
}

/** The console's page and assets. It does all its work through the API. */
export function consoleRoutes(): Route[] {
  let site: ReadonlyMap<string, SiteFile> | undefined;

  async function serve({ request }: Call, path: string, caching: string): Promise<HttpReply> {
    site ??= await readSite();
    const file = site.get(path);
    if (file === undefined) throw new NotFound("the console has no such file; load its page again");
    const compresses = /\bgzip\b(?!;q=0(\.0*)?(,|$))/.test(request.headers["accept-encoding"] ?? "");
    const headers = {
      "Content-Type": TYPES.get(extname(path)),
      ...(compresses && { "Content-Encoding": "gzip" }),
      Vary: "Accept-Encoding",
      "Cache-Control": caching,
      "Content-Security-Policy": POLICY,
      "Referrer-Policy": "no-referrer",
      "X-Content-Type-Options": "nosniff",
    };
    return { status: 200, headers, body: compresses ? file.gzipped : file.plain };
  }

  return [
    { method: "GET", path: "/", answer: (call) => serve(call, "index.html", "no-store") },
    {
      method: "GET",
      path: "/assets/:name",
      answer: (call) => serve(call, `assets/${call.param("name")}`, "private, max-age=31536000, immutable"),
    },
  ];
}

async function readSite(): Promise<Map<string, SiteFile>> {
  const files = new Map<string, SiteFile>();
  for (const path of await readdir(SITE, { recursive: true })) {
    if (!TYPES.has(extname(path))) continue;
    const plain = await readFile(join(SITE, path));
    files.set(path, { plain, gzipped: await promisify(gzip)(plain) });
  }
  return files;
}
