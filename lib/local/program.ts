import { basename } from "node:path";
import { createInterface } from "node:readline";
import { BrokerError } from "../errors/broker-error.ts";
import { spawnTethered, type Tethered, type TetherOptions } from "./tether.ts";

const QUOTED_LINES = 5;

export interface ProgramOptions extends Omit<TetherOptions, "output"> {
  /** Gets each line of standard output and standard error. */
  readonly onLine?: (line: string) => void;
}

export interface Program extends Tethered {
  /** Waits for the end of the program, and gives an error that quotes its last words. */
  failure(): Promise<BrokerError>;
}

/** Starts a tethered program and follows its output. */
export function startProgram(command: string, args: readonly string[], options: ProgramOptions = {}): Program {
  const tethered = spawnTethered(command, args, options);
  const lastLines: string[] = [];
  for (const input of [tethered.child.stdout, tethered.child.stderr]) {
    if (!input) continue;
    createInterface({ input }).on("line", (line) => {
      if (line.trim() === "") return;
      if (lastLines.push(line.trim()) > QUOTED_LINES) lastLines.shift();
      options.onLine?.(line);
    });
  }
  return {
    ...tethered,
    async failure(): Promise<BrokerError> {
      const ending = await tethered.ended;
      const cause = lastLines.join(" | ") || "it printed nothing";
      return new BrokerError("resource.configuration", `${basename(command)} failed (${ending}): ${cause}`);
    },
  };
}

/** Runs a program to its end, which must be a success. */
export async function runProgram(command: string, args: readonly string[], options?: ProgramOptions): Promise<void> {
  const program = startProgram(command, args, options);
  await program.ended;
  if (program.child.exitCode !== 0) throw await program.failure();
}
