import { deferred } from "../async/deferred.ts";
import { messageOf } from "../errors/broker-error.ts";
import { freePort } from "./free-port.ts";
import { type ProgramOptions, startProgram } from "./program.ts";

const PORT_ATTEMPTS = 5;

/** A server on loopback that does not outlive this process. */
export interface LocalServer {
  readonly url: string;
  /** Absent for a server in a container. */
  readonly pid?: number;
  /** Resolves when the server has ended, whether or not it was asked to. */
  readonly exited: Promise<void>;
  stop(): Promise<void>;
}

export interface ServerRecipe extends ProgramOptions {
  readonly command: string;
  args(port: number): string[];
  url(port: number): string;
  /** What the server prints once it serves. Probing the port instead could be answered by a stranger. */
  readonly readyLine: RegExp;
}

/** Starts a server on the given port, or on any that is free, and waits until it serves. */
export async function startLocalServer(recipe: ServerRecipe, port?: number): Promise<LocalServer> {
  if (port !== undefined) return startOn(port, recipe);
  for (let attempt = 1; ; attempt++) {
    try {
      return await startOn(await freePort(), recipe);
    } catch (error) {
      if (attempt === PORT_ATTEMPTS || !/address already in use/i.test(messageOf(error))) throw error;
    }
  }
}

async function startOn(port: number, recipe: ServerRecipe): Promise<LocalServer> {
  const serving = deferred<boolean>();
  const program = startProgram(recipe.command, recipe.args(port), {
    ...recipe,
    onLine(line: string): void {
      recipe.onLine?.(line);
      if (recipe.readyLine.test(line)) serving.resolve(true);
    },
  });
  const exited = program.ended.then(() => serving.resolve(false));
  if (!(await serving.promise)) throw await program.failure();
  return { url: recipe.url(port), pid: program.child.pid, exited, stop: program.stop };
}
