import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, extname, join } from "node:path";
import { ROOT } from "./checkout.js";

const CONSOLE = "services/admin/console";
const CONSOLE_LIBRARIES = ["preact", "uplot"];

/** Members that the client's parts call each other by. Neither its API, the broker's JSON nor the browser may have one. */
const INNER_NAMES = `
  api backOff break broken by call cancel catchAll changed collect confirmedIn drained end erased expectAnswer failed
  fetch finish firstMs handler heldBack insist intact link loggedIn logIn login maxMs nextLink online only open post
  prepare promise received request requireLink restore routes socketFellSilent start stop stopReconnecting tokenSource
  transport unreachable updates verdict wake
`;

/** Adds what runs in browsers to the draft of dist. */
export function bundleForBrowsers(draft) {
  bundleClient(join(draft, "lib/browser/blastermq.js"));
  bundleConsole(join(draft, CONSOLE, "site"));
}

function bundleClient(file) {
  const { outputFiles } = bundle({
    entryPoints: ["lib/browser/index.ts"],
    mangleProps: new RegExp(`^(${INNER_NAMES.trim().replace(/\s+/g, "|")})$`),
    define: { Buffer: "undefined" },
    pure: ["Array.from", "Object.freeze"],
    write: false,
  });
  // This takes off another 2%, which a thin link is glad of.
  const { minify_sync: minify } = createRequire(import.meta.url)("terser");
  writeFileSync(
    file,
    minify(outputFiles[0].text, { module: true, ecma: 2022, compress: { passes: 3, pure_getters: true } }).code,
  );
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
