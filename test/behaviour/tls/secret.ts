import { mkdir, rename, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createAuthority } from "../../support/authority.ts";

const NAMES = "IP:127.0.0.1,DNS:blastermq-internal";

/** A certificate, its key and their authority, which are replaced as Kubernetes replaces those of a mounted secret. */
export class MountedSecret {
  readonly paths: { ca: string; cert: string; key: string };
  authority: Awaited<ReturnType<typeof createAuthority>>;
  pem: { ca: string; cert: string; key: string };
  readonly #folder: string;
  #generation = 0;

  constructor(folder: string) {
    this.#folder = folder;
    const path = (name: string) => join(folder, "current", name);
    this.paths = { ca: path("ca"), cert: path("cert"), key: path("key") };
  }

  /** The new authority knows nothing of the one before. */
  async renew(): Promise<void> {
    const [folder, link] = [join(this.#folder, `${++this.#generation}`), join(this.#folder, "next")];
    await mkdir(folder);
    this.authority = await createAuthority(folder, `authority${this.#generation}`);
    this.pem = { ca: this.authority.pem, ...(await this.authority.issue("broker", NAMES)).pem };
    for (const [name, content] of Object.entries(this.pem)) await writeFile(join(folder, name), content);
    await symlink(folder, link);
    await rename(link, join(this.#folder, "current"));
  }

  flagsFor(...peers: string[]): string[] {
    return peers.flatMap((peer) =>
      Object.entries(this.paths).flatMap(([part, path]) => [`--${peer}-tls-${part}`, path]),
    );
  }
}
