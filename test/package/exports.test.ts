import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { CHECKOUT } from "../support/checkout.ts";

const ENTRIES = [
  { path: ".", folder: "client", page: "client", values: "BrokerError connect grpcTransport" },
  { path: "./browser", folder: "browser", page: "browser", values: "BrokerError connect conversation pathsOf" },
  {
    path: "./adaptor",
    folder: "adaptor",
    page: "adaptors",
    values: "Adaptor InvalidMessage Message attribute content element elements optionalElement",
  },
  {
    path: "./testing",
    folder: "testing",
    page: "testing",
    values: "Fixtures loadAdaptors startBroker startDatabase xml",
  },
  { path: "./plugin", folder: "plugin", page: "plugins", values: "" },
];

const RE_EXPORT = /^export (?:type )?\{([^}]*)\} from "[^"]+";$/gm;

const read = (file: string) => readFileSync(join(CHECKOUT, file), "utf8");
const { exports } = JSON.parse(read("package.json"));

test("the package has these entry points and no others", () => {
  expect(Object.keys(exports)).toEqual([...ENTRIES.map(({ path }) => path), "./package.json"]);
});

describe.each(ENTRIES)("the entry point $path", ({ path, folder, page, values }) => {
  test("exports these values and no others", async () => {
    const built = await import(join(CHECKOUT, exports[path].default));

    expect(Object.keys(built).sort().join(" ")).toBe(values);
  });

  test("exports exactly the names that its page lists, types included", () => {
    const source = read(`lib/${folder}/index.ts`);
    const exported = [...source.matchAll(RE_EXPORT)].flatMap(([, names]) => names.match(/\w+(?=\s*(,|$))/g));
    const [, section] = read(`docs/${page}.md`).split("\n## Exports\n");
    const listed = section.match(/^\| `[^|]*/gm).flatMap((cell) => cell.match(/\w+/g));

    expect(exports[path].types).toBe(`./dist/lib/${folder}/index.d.ts`);
    // Any other form of export would escape the comparison.
    expect(source.replaceAll(RE_EXPORT, "")).not.toMatch(/^export/m);
    expect(exported.sort()).toEqual(listed.sort());
  });
});
