import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface Throwaway extends AsyncDisposable {
  /** Stops it and deletes its data. It also stops, however the process ends. */
  stop(): Promise<void>;
}

/** Starts something in a new folder, which goes when that stops or cannot start. */
export async function inTemporaryFolder<Started extends { stop(): Promise<void> }>(
  start: (folder: string) => Promise<Started>,
): Promise<Started & Throwaway> {
  const folder = await mkdtemp(join(tmpdir(), "blastermq-"));
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true, maxRetries: 5 });
  try {
    const started = await start(folder);
    let stopped: Promise<void> | undefined;
    const stop = (): Promise<void> => (stopped ??= started.stop().finally(remove));
    return { ...started, stop, [Symbol.asyncDispose]: stop };
  } catch (error) {
    await remove();
    throw error;
  }
}
