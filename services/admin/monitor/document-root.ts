import { readFile, realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { tooLarge } from "../../../lib/errors/broker-error.ts";
import { NotFound } from "../../../lib/management/managed-kind.ts";

const MAX_FILE_BYTES = 4 * 1024 * 1024;

/** Reads a file of the folder. Neither `..` nor a link leads out of it, and hidden files stay hidden. */
export async function readDocument(root: string, path: string): Promise<Buffer> {
  const missing = (): never => {
    throw new NotFound(`the monitor's folder has no readable file ${JSON.stringify(path.slice(0, 200))}`);
  };
  if (path.split(/[/\\]/).some((segment) => segment.startsWith("."))) missing();
  const [folder, file] = await Promise.all([realpath(root), realpath(join(root, path))]).catch(missing);
  if (!file.startsWith(join(folder, sep))) missing();
  const facts = await stat(file).catch(missing);
  if (!facts.isFile()) missing();
  if (facts.size > MAX_FILE_BYTES) throw tooLarge("the file", facts.size, MAX_FILE_BYTES);
  return readFile(file).catch(missing);
}
