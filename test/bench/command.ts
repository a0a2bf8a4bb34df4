// What the two benchmarks' command lines share.
import { resolve } from "node:path";
import { InvalidArgumentError } from "commander";
import { messageOf } from "../../lib/errors/broker-error.ts";

export async function runBenchmark(main: () => Promise<void>): Promise<void> {
  process.on("SIGINT", () => process.exit(130));
  try {
    await main();
  } catch (error) {
    console.error(`\nThe benchmark failed: ${messageOf(error)}`);
    // The clients of a failed run are still trying to reconnect.
    process.exit(1);
  }
}

export function progress(text: string): void {
  process.stderr.write(text);
}

export function namesOf(choices: readonly { name: string }[]): string {
  return choices.map(({ name }) => name).join(", ");
}

/** Reads a list of names with commas between. */
export function someOf<Choice extends { name: string }>(choices: readonly Choice[]): (list: string) => Choice[] {
  return (list) => {
    const names = list.split(",").map((name) => name.trim());
    const unknown = names.find((name) => !choices.some((choice) => choice.name === name));
    if (unknown !== undefined)
      throw new InvalidArgumentError(`There is no "${unknown}"; choose from ${namesOf(choices)}.`);
    return choices.filter(({ name }) => names.includes(name));
  };
}

/** npm runs a script in the checkout, wherever the command was typed. */
export function typedPath(path: string): string {
  return resolve(process.env.INIT_CWD ?? "", path);
}
