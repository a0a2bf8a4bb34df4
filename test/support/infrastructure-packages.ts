import { spawnSync } from "node:child_process";
import { findExecutable } from "../../lib/local/executable.ts";

/** The Python that sees Debian's packages, which the first one on PATH may not. */
export const DEBIAN_PYTHON = "/usr/bin/python3";

interface Software {
  readonly packages: readonly string[];
  isPresent(): boolean;
}

function program(name: string, packages = [name]): Software {
  return { packages, isPresent: () => findExecutable(name) !== undefined };
}

/** What some suites need besides npm's packages. */
export const SOFTWARE = {
  "nats-server": program("nats-server"),
  "redis-server": program("redis-server"),
  openssl: program("openssl"),
  chromium: program("chromium", ["chromium", "fonts-dejavu-core"]),
  prometheus: program("prometheus"),
  pgbouncer: program("pgbouncer"),
  nginx: program("nginx", ["nginx-light"]),
  "python-grpc": {
    packages: ["python3-grpcio", "python3-protobuf"],
    isPresent: () => spawnSync(DEBIAN_PYTHON, ["-c", "import grpc, google.protobuf"]).status === 0,
  },
} satisfies Record<string, Software>;

export type SoftwareName = keyof typeof SOFTWARE;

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
  const isMissing = (name: SoftwareName): boolean => !SOFTWARE[name].isPresent();
  let missing = (Object.keys(SOFTWARE) as SoftwareName[]).filter(isMissing);
  if (missing.length > 0) {
    install(packagesOf(missing));
    missing = missing.filter(isMissing);
  }
  if (missing.length > 0) {
    console.warn(`Some suites need Debian packages that could not be installed: ${packagesOf(missing).join(" ")}`);
  }
  return missing;
}

export function packagesOf(names: readonly SoftwareName[]): string[] {
  return names.flatMap((name) => SOFTWARE[name].packages);
}

function install(packages: readonly string[]): void {
  if (findExecutable("apt-get") === undefined) return;
  const isRoot = process.geteuid?.() === 0;
  if (!isRoot && spawnSync("sudo", ["-n", "true"]).status !== 0) return;
  console.warn(`Installing Debian packages that the tests need${isRoot ? "" : ", with sudo"}: ${packages.join(" ")}`);
  const script = ["-c", INSTALL, "install", ...packages];
  const [command, args] = isRoot ? ["sh", script] : ["sudo", ["-n", "sh", ...script]];
  spawnSync(command, args, { stdio: ["ignore", "inherit", "inherit"] });
}
