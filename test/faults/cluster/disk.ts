import { spawnSync } from "node:child_process";
import { closeSync, mkdtempSync, openSync, rmdirSync } from "node:fs";
import { appendFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

const SIZE = "320m";
const ZEROS = Buffer.alloc(16 * 1024 * 1024);

/**
 * The storage of one Postgres. Where this user may mount, it is a small tmpfs that is unmounted at once: it lives on
 * through its descriptor, and so cannot be left behind. Elsewhere it is an ordinary folder, which is never filled.
 */
export class Disk {
  readonly descriptor: number;
  /** The way to it, for this process. */
  readonly path: string;
  /** Absent for a tmpfs. */
  readonly #folder: string | undefined;

  static async canBeFilled(): Promise<boolean> {
    const disk = new Disk();
    await disk.discard();
    return disk.#folder === undefined;
  }

  constructor() {
    const folder = mkdtempSync(join(tmpdir(), "blastermq-disk-"));
    const mounted = spawnSync("mount", ["-t", "tmpfs", "-o", `size=${SIZE},mode=700`, "tmpfs", folder]).status === 0;
    this.descriptor = openSync(folder, "r");
    this.path = `/proc/self/fd/${this.descriptor}/.`;
    if (mounted) {
      spawnSync("umount", ["--lazy", folder]);
      rmdirSync(folder);
    } else {
      this.#folder = folder;
    }
  }

  /** Takes all the space that is free now. */
  async fill(): Promise<void> {
    if (this.#folder !== undefined) throw new Error("only a tmpfs of the harness's own may be filled");
    try {
      for (;;) await appendFile(join(this.path, "filler"), ZEROS);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOSPC") throw error;
    }
  }

  async free(): Promise<void> {
    await rm(join(this.path, "filler"));
  }

  async discard(): Promise<void> {
    closeSync(this.descriptor);
    if (this.#folder !== undefined) await rm(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
