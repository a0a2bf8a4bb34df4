import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT } from "../support/checkout.ts";

interface Import {
  readonly from: string;
  readonly to: string;
}

/** Every import of one of our files by the product's sources, whether static, dynamic or of types only. */
const IMPORTS: Import[] = ["lib", "services"]
  .flatMap((top) => readdirSync(join(CHECKOUT, top), { recursive: true }).map((name) => `${top}/${name}`))
  .filter((file) => /(?<!\.test)\.tsx?$/.test(file))
  .flatMap((from) => {
    const names = readFileSync(join(CHECKOUT, from), "utf8").matchAll(/\b(?:from |import |import\()"(\.[^"]+)"/g);
    return Array.from(names, ([, name]) => ({ from, to: join(dirname(from), name) }));
  });

/** Such as `services/gateway` or `lib/host`. */
function folderOf(file: string): string {
  return file.split("/", 2).join("/");
}

function outsideImportsOf(prefix: string): Import[] {
  return IMPORTS.filter(({ from, to }) => to.startsWith(prefix) && folderOf(from) !== folderOf(to));
}

test("only lib/host imports a service", () => {
  const imports = outsideImportsOf("services/");

  expect(imports).toContainEqual({ from: "lib/host/wiring.ts", to: "services/gateway/service.ts" });
  expect(imports.filter(({ from }) => folderOf(from) !== "lib/host")).toEqual([]);
});

test("only the command line imports the wiring, so no service reaches another through lib/host", () => {
  const wiring = new Set(outsideImportsOf("services/").map(({ from }) => from));
  for (const file of wiring) {
    for (const { from, to } of IMPORTS) if (to === file && folderOf(from) === "lib/host") wiring.add(from);
  }
  const imports = outsideImportsOf("lib/host/").filter(({ to }) => wiring.has(to));

  expect(imports).toContainEqual({ from: "lib/cli/server-commands.ts", to: "lib/host/replica.ts" });
  expect(imports.filter(({ from }) => folderOf(from) !== "lib/cli")).toEqual([]);
});

test("nothing imports the command line or the tests", () => {
  expect([...outsideImportsOf("lib/cli/"), ...outsideImportsOf("test/")]).toEqual([]);
});
