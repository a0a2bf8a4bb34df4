import { spawnSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { findExecutable } from "../../lib/local/executable.ts";

/** Programs that come from conda-forge, with their packages. Each is one file that needs no other. */
export const CONDA_PROGRAMS = {
  helm: "kubernetes-helm=4.2.0",
  "docker-compose": "docker-compose=5.5.1",
  actionlint: "actionlint=1.7.12",
  "kube-apiserver": "kubernetes-server=1.34.3",
  etcd: "etcd=3.4.16",
} as const;

export type CondaProgram = keyof typeof CONDA_PROGRAMS;

const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "blastermq-tests");

const cached = (name: CondaProgram): string => join(CACHE, `${name}-${CONDA_PROGRAMS[name].split("=")[1]}`);

/** The one on PATH, or else where `installWithMicromamba` puts it. */
export function pathOf(name: CondaProgram): string {
  return findExecutable(name) ?? cached(name);
}

export function installWithMicromamba(name: CondaProgram): void {
  const micromamba = findExecutable("micromamba");
  if (micromamba === undefined) return;
  console.warn(`Installing ${CONDA_PROGRAMS[name]} from conda-forge, which the tests need, in ${CACHE}`);
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(join(CACHE, "draft-"));
  const from = ["--override-channels", "--channel", "conda-forge", CONDA_PROGRAMS[name]];
  spawnSync(micromamba, ["create", "--yes", "--quiet", "--prefix", join(draft, "env"), ...from], { stdio: "inherit" });
  const program = join(draft, "env", "bin", name);
  if (existsSync(program)) {
    // In two steps, so that another test run never finds half of it.
    copyFileSync(program, join(draft, name));
    renameSync(join(draft, name), cached(name));
  }
  rmSync(draft, { recursive: true });
}
