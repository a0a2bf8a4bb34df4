import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { findExecutable } from "../../lib/local/executable.ts";
import { CONDA_PROGRAMS, type CondaProgram, installWithMicromamba, pathOf } from "./conda-programs.ts";

/** The Python that sees Debian's packages, which the first one on PATH may not. */
export const DEBIAN_PYTHON = "/usr/bin/python3";

interface Software {
  readonly packages: readonly string[];
  isPresent(): boolean;
}

function program(name: string, packages = [name]): Software {
  return { packages, isPresent: () => findExecutable(name) !== undefined };
}

/** What some suites need from Debian. */
const DEBIAN = {
  "nats-server": program("nats-server"),
  "redis-server": program("redis-server"),
  openssl: program("openssl"),
  chromium: program("chromium", ["chromium", "fonts-dejavu-core"]),
  prometheus: program("prometheus"),
  pgbouncer: program("pgbouncer"),
  nginx: program("nginx", ["nginx-light"]),
  curl: program("curl"),
  jq: program("jq"),
  htpasswd: program("htpasswd", ["apache2-utils"]),
  psql: program("psql", ["postgresql-client"]),
  "python-grpc": {
    packages: ["python3-grpcio", "python3-protobuf"],
    isPresent: () => spawnSync(DEBIAN_PYTHON, ["-c", "import grpc, google.protobuf"]).status === 0,
  },
} satisfies Record<string, Software>;

type DebianName = keyof typeof DEBIAN;
export type SoftwareName = DebianName | CondaProgram;

const isDebian = (name: SoftwareName): name is DebianName => name in DEBIAN;
const isConda = (name: SoftwareName): name is CondaProgram => name in CONDA_PROGRAMS;
const isMissing = (name: SoftwareName): boolean =>
  !(isConda(name) ? existsSync(pathOf(name)) : DEBIAN[name].isPresent());

/**
 * Debian starts a server as it installs it, unless policy-rc.d forbids that, and enables it for the next boot.
 * The tests want only the program. A policy that is already there is the administrator's, and stays.
 */
const INSTALL = `
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT
  trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\\nexit 101\\n' >$policy && chmod 755 $policy || exit
fi
export DEBIAN_FRONTEND=noninteractive
apt-get -qq update
apt-get -qq -o DPkg::Lock::Timeout=120 install --no-install-recommends "$@" >/dev/null || exit
for package; do systemctl disable "$package" >/dev/null 2>&1; done
`;

/** Installs what is missing, if this user may, and gives what is missing still. */
export function provideSoftware(): SoftwareName[] {
  const wanted = (Object.keys({ ...DEBIAN, ...CONDA_PROGRAMS }) as SoftwareName[]).filter(isMissing);
  if (wanted.some(isDebian)) installWithApt(debianPackages(wanted));
  for (const name of wanted.filter(isConda)) installWithMicromamba(name);
  const missing = wanted.filter(isMissing);
  if (missing.length > 0) console.warn(`Some suites need ${describePackages(missing)}, which could not be installed`);
  return missing;
}

export function describePackages(names: readonly SoftwareName[]): string {
  const bySource = {
    Debian: debianPackages(names),
    "conda-forge": names.filter(isConda).map((name) => CONDA_PROGRAMS[name]),
  };
  return Object.entries(bySource)
    .filter(([, packages]) => packages.length > 0)
    .map(([source, packages]) => `the ${source} packages ${packages.join(" ")}`)
    .join(" and ");
}

function debianPackages(names: readonly SoftwareName[]): string[] {
  return names.filter(isDebian).flatMap((name) => DEBIAN[name].packages);
}

function installWithApt(packages: readonly string[]): void {
  if (findExecutable("apt-get") === undefined) return;
  const isRoot = process.geteuid?.() === 0;
  if (!isRoot && spawnSync("sudo", ["-n", "true"]).status !== 0) return;
  console.warn(`Installing Debian packages that the tests need${isRoot ? "" : ", with sudo"}: ${packages.join(" ")}`);
  const script = ["-c", INSTALL, "install", ...packages];
  const [command, args] = isRoot ? ["sh", script] : ["sudo", ["-n", "sh", ...script]];
  spawnSync(command, args, { stdio: ["ignore", "inherit", "inherit"] });
}
