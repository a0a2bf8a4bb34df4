import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { bundleForBrowsers } from "./bundles.js";
import { ROOT, run, succeeds, tool } from "./checkout.js";
import { sources } from "./target.js";

const PUBLIC_PROTOS = "proto/blastermq/v1";

/** @type {import("./target.js").Target} */
export const generated = {
  folder: "lib/generated",
  inputs: () => ["buf.yaml", "buf.gen.yaml", ...sources(["proto"], /\.proto$/)],
  make(draft) {
    run(tool("buf"), ["generate", "--output", draft]);
    for (const file of readdirSync(draft, { recursive: true })) if (file.endsWith(".ts")) tune(join(draft, file));
    writeFileSync(join(draft, "descriptors.ts"), descriptorsModule(join(draft, "descriptors.binpb")));
    return true;
  },
};

const program = compiled("dist", "tsconfig.json", ["lib", "services"]);

/** @type {import("./target.js").Target} */
export const dist = {
  folder: program.folder,
  inputs: () => [...program.inputs(), ...sources(["services"], /\.(tsx|css|html|svg|json)$/)],
  make(draft) {
    if (!program.make(draft)) return false;
    bundleForBrowsers(draft);
    return true;
  },
};

export const bench = compiled(".build/bench", "test/bench/tsconfig.json", ["lib", "services", "test"]);

export const soak = compiled(".build/soak", "test/faults/tsconfig.json", ["lib", "services", "test"]);

/** @returns {import("./target.js").Target} */
function compiled(folder, project, sourceFolders) {
  return {
    folder,
    inputs: () => ["tsconfig.json", project, ...sources(sourceFolders, /(?<!\.test)\.ts$|\.sql$/)],
    make(draft) {
      for (const file of sources(["services"], /\.sql$/)) cpSync(join(ROOT, file), join(draft, file));
      // Types are the business of `npm run typecheck`: a start or a test need not wait for them.
      return succeeds(tool("tsc"), ["--project", project, "--outDir", draft, "--noCheck"]);
    },
  };
}

/** Two habits of ts-proto cost a fifth of decoding: a detour by text for each 64-bit number, and a new empty array. */
function tune(file) {
  const source = readFileSync(file, "utf8");
  const tuned = source
    .replace("globalThis.Number(int64.toString())", "Number(int64)")
    .replaceAll("new Uint8Array(0)", "NO_BYTES");
  writeFileSync(file, tuned.includes("NO_BYTES") ? `${tuned}\nconst NO_BYTES = new Uint8Array(0);\n` : tuned);
}

/** gRPC reflection wants each file's descriptor on its own, and buf gives them as one set. */
function descriptorsModule(setFile) {
  run(tool("buf"), ["build", "--path", PUBLIC_PROTOS, "--as-file-descriptor-set", "--output", setFile]);
  const { BinaryReader } = createRequire(import.meta.url)("@bufbuild/protobuf/wire");
  const set = new BinaryReader(readFileSync(setFile));
  rmSync(setFile);
  const files = [];
  while (set.pos < set.len) {
    set.tag();
    files.push(Buffer.from(set.bytes()).toString("base64"));
  }
  return `// Generated from ${PUBLIC_PROTOS}. Do not edit.

/** One FileDescriptorProto per file, in base64. */
export const FILE_DESCRIPTORS: readonly string[] = ${JSON.stringify(files, undefined, 2)};
`;
}
