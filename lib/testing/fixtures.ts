import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, parse } from "node:path";
import { importFile } from "../adaptor/project.ts";
import { messageOf } from "../errors/broker-error.ts";
import { decodeFile } from "../text/decode-file.ts";
import type { Rows } from "./database.ts";
import { Xml } from "./xml.ts";

const ENDINGS = [".xml", ".json", ".ts", ".js"];

/** A folder of sample messages, with the rows for tables in its `tables`. */
export class Fixtures {
  readonly #folder: string;

  constructor(folder = "test/fixtures") {
    this.#folder = folder;
  }

  /**
   * The text of `NAME.xml` or `NAME.json`, or what the default export of `NAME.ts` makes of the variables: a text, an
   * `xml` template, a message, or a value for JSON.
   */
  async text(name: string, variables: object = {}): Promise<string> {
    const file = ENDINGS.map((ending) => name + ending).find((each) => existsSync(join(this.#folder, each)));
    if (file === undefined) throw new Error(`${this.#folder} has no fixture ${name}, with ${ENDINGS.join(", ")}`);
    if (/\.(xml|json)$/.test(file)) return decodeFile(readFileSync(join(this.#folder, file)), file);
    const template = (await importFile(this.#folder, file)).default;
    if (typeof template !== "function") throw new Error(`the default export of ${file} must be a function`);
    const made = await template(variables);
    return typeof made === "string" || made instanceof Xml ? `${made}` : (made?.toXml?.() ?? JSON.stringify(made));
  }

  /** For `TestDatabase.reset`. Each fixture in `tables` is the list of rows for the table of its name. */
  async tables(): Promise<Record<string, Rows>> {
    const folder = join(this.#folder, "tables");
    const files = (existsSync(folder) ? readdirSync(folder) : []).map((file) => parse(file));
    const tables: Record<string, Rows> = {};
    for (const { name } of files.filter(({ ext }) => ENDINGS.includes(ext))) {
      tables[name] = rowsIn(await this.text(join("tables", name)), name);
    }
    return tables;
  }
}

function rowsIn(text: string, table: string): Rows {
  try {
    const rows: unknown = JSON.parse(text);
    if (Array.isArray(rows)) return rows;
    throw new Error("it is something else");
  } catch (error) {
    throw new Error(`the fixture for the table ${table} must be a JSON list of rows: ${messageOf(error)}`);
  }
}
