import { transform } from "esbuild";

const IMPORT = /^import \{(.*)\} from "(.*)";$/gm;
const AsyncFunction = (async () => {}).constructor as FunctionConstructor;

/**
 * Runs a module's text, and gives its default export or the value of `result`. `scope` has the names that it takes for
 * granted, and outranks what it imports.
 */
export async function runCode(text: string, scope: Record<string, unknown>, result = ""): Promise<unknown> {
  const imported = {};
  for (const [, names, specifier] of text.matchAll(IMPORT)) {
    const module = await import(specifier);
    for (const name of names.split(",").map((each) => each.trim())) {
      if (name.startsWith("type ")) continue;
      if (!(name in module)) throw new Error(`${specifier} does not export ${name}`);
      imported[name] = module[name];
    }
  }
  const { code } = await transform(text.replaceAll(IMPORT, ""), { loader: "ts" });
  const body = code.replace(/^export default /m, "return ").replaceAll(/^export /gm, "");
  const all = { ...imported, ...scope };
  // The block lets a sample declare a name that the scope has too.
  return new AsyncFunction(...Object.keys(all), `{ ${body}; return ${result} }`)(...Object.values(all));
}
