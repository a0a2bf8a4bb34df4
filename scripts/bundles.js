import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, extname, join } from "node:path";
import { ROOT } from "./checkout.js";

const CONSOLE = "services/admin/console";
const CONSOLE_LIBRARIES = ["preact", "uplot"];

/** Adds what runs in browsers to the draft of dist. */
export function bundleForBrowsers(draft) {
  bundleConsole(join(draft, CONSOLE, "site"));
}

/** Each asset has a hash in its name, so that browsers may keep it for ever. The page is told those names. */
function bundleConsole(site) {
  const { metafile } = bundle({
    entryPoints: ["main.tsx", "main.css", "icon.svg"].map((file) => `${CONSOLE}/app/${file}`),
    entryNames: "[name]-[hash]",
    outdir: join(site, "assets"),
    loader: { ".svg": "copy" },
    banner: { js: `/*!\n${CONSOLE_LIBRARIES.map(licenceOf).join("\n")}*/` },
    metafile: true,
  });
  const assets = new Map(Object.keys(metafile.outputs).map((path) => [extname(path), `assets/${basename(path)}`]));
  const page = readFileSync(join(ROOT, CONSOLE, "app/index.html"), "utf8");
  const linked = page.replace(/(?<=(?:href|src)=")\w+(\.\w+)(?=")/g, (_name, extension) => assets.get(extension));
  writeFileSync(join(site, "index.html"), linked);
}

function bundle(options) {
  // Not imported, because a bare clone loads this file before it has installed anything.
  const { buildSync } = createRequire(import.meta.url)("esbuild");
  return buildSync({ absWorkingDir: ROOT, bundle: true, minify: true, format: "esm", target: "es2022", ...options });
}

function licenceOf(library) {
  return `${library}: ${readFileSync(join(ROOT, "node_modules", library, "LICENSE"), "utf8")}`;
}
