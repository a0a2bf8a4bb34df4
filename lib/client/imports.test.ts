import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "../../test/support/checkout.ts";

/** Every module that the built files load as they are imported: ours by path, others by name. */
function loadedBy(entries: string[]): string[] {
  const dist = join(CHECKOUT, "dist");
  const loaded = new Set(entries);
  for (const module of loaded) {
    if (!module.endsWith(".js")) continue;
    const source = readFileSync(join(dist, module), "utf8");
    for (const [, name] of source.matchAll(/^(?:import|export)\b(?:[^;]*?\bfrom)? "([^"]+)";/gm)) {
      loaded.add(name.startsWith(".") ? relative(dist, join(dist, dirname(module), name)) : name);
    }
  }
  return [...loaded];
}

test("importing the client loads no server code", () => {
  const loaded = loadedBy(["lib/client/index.js"]);
  const shared =
    /^lib\/(client|async|collections|dispatch\/(conditions|plan|priority|rate|rate-limiter|status-topic|written)\.|errors|generated\/blastermq\/v1|queue\/lane|rpc\/(address|grpc-methods|port|status)\.)/;

  expect(loaded.filter((module) => !shared.test(module) && !module.startsWith("node:")).sort()).toEqual([
    "@bufbuild/protobuf/wire",
    "@grpc/grpc-js",
  ]);
});

test("the core loads neither Node, gRPC nor protobuf", () => {
  const core = readdirSync(join(CHECKOUT, "lib/client/core")).filter((name) => !name.endsWith(".test.ts"));
  const loaded = loadedBy(core.map((name) => `lib/client/core/${name.replace(/\.ts$/, ".js")}`));

  expect(loaded).toContain("lib/errors/broker-error.js");
  expect(loaded.filter((module) => !module.startsWith("lib/"))).toEqual([]);
});
