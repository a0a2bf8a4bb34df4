import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Server } from "./system.ts";

/** Only one system runs at a time, so that none pays for the vacuuming of another. */
export function withServer<Started extends Server, Result>(
  system: { start(folder: string): Promise<Started> },
  use: (server: Started) => Promise<Result>,
): Promise<Result> {
  return withFolder(async (folder) => {
    const server = await system.start(folder);
    try {
      return await use(server);
    } finally {
      await server.stop();
    }
  });
}

export async function withFolder<Result>(use: (folder: string) => Promise<Result>): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), "blastermq-bench-"));
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  process.once("exit", remove);
  try {
    return await use(folder);
  } finally {
    process.off("exit", remove);
    remove();
  }
}
