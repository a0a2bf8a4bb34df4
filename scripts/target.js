import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT, SCRATCH } from "./checkout.js";

/**
 * @typedef {object} Target A folder that is made from other files. Paths are relative to the checkout.
 * @property {string} folder
 * @property {() => string[]} inputs The files that it is made from.
 * @property {(draft: string) => boolean} make Writes the content into an empty folder. False if it may be incomplete.
 */

const STAMP = ".stamp";

/** @param {Target} target */
export function isCurrent(target) {
  const stamp = join(ROOT, target.folder, STAMP);
  return existsSync(stamp) && readFileSync(stamp, "utf8") === fingerprint(target);
}

/**
 * Makes the target in a draft folder and moves the files over one by one, so that a program which is running from
 * it never meets a missing or half-written file. The caller holds the checkout's lock.
 *
 * @param {Target} target
 */
export function remake(target) {
  const [draft, folder] = [join(SCRATCH, "draft"), join(ROOT, target.folder)];
  const stamp = fingerprint(target);
  rmSync(draft, { recursive: true, force: true });
  mkdirSync(draft);
  const complete = target.make(draft);

  rmSync(join(folder, STAMP), { force: true });
  const made = new Set(filesUnder(draft));
  for (const file of made) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    renameSync(join(draft, file), join(folder, file));
  }
  rmSync(draft, { recursive: true });
  if (!complete) throw new Error(`${target.folder} was built with errors`);

  for (const file of filesUnder(folder)) {
    if (!made.has(file)) rmSync(join(folder, file));
  }
  writeFileSync(join(folder, STAMP), stamp);
}

/** The files below the given folders of the checkout whose paths match. */
export function sources(folders, pattern) {
  return folders
    .flatMap((folder) => filesUnder(join(ROOT, folder)).map((file) => join(folder, file)))
    .filter((path) => pattern.test(path));
}

function filesUnder(folder) {
  if (!existsSync(folder)) return [];
  const isFile = (path) => statSync(join(folder, path), { throwIfNoEntry: false })?.isFile();
  return readdirSync(folder, { recursive: true }).filter(isFile).sort();
}

function fingerprint(target) {
  const hash = createHash("sha256");
  for (const path of ["package-lock.json", ...sources(["scripts"], /\.js$/), ...target.inputs()]) {
    hash.update(`\0${path}\0`).update(readFileSync(join(ROOT, path)));
  }
  return hash.digest("hex");
}
