import { createRequire } from "node:module";
import { dirname } from "node:path";

/** The root of the repository. Found by the package's name, so that it also holds for the compiled benchmark. */
export const CHECKOUT: string = dirname(createRequire(import.meta.url).resolve("blastermq/package.json"));
