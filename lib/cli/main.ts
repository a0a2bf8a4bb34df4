import { createRequire } from "node:module";
import { Command, CommanderError } from "commander";
import { BrokerError, hasCode } from "../errors/broker-error.ts";
import { adaptorCommand } from "./adaptor/commands.ts";
import { adminCommands } from "./admin-commands.ts";
import { clientCommands } from "./client-commands.ts";
import { queueCommands } from "./queue-commands.ts";
import { serverCommands } from "./server-commands.ts";

const FAILURE = 1;
const USAGE = 2;

/** Runs the `blastermq` command and sets the exit code. */
export async function main(argv: string[]): Promise<void> {
  try {
    await program().parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : USAGE;
    } else if (error instanceof BrokerError) {
      process.stderr.write(sentence(error.message));
      process.exitCode = hasCode(error, "user.configuration.setting") ? USAGE : FAILURE;
    } else {
      throw error;
    }
  }
}

export function program(): Command {
  const { version, description } = createRequire(import.meta.url)("blastermq/package.json");
  const root = new Command("blastermq")
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .addHelpText("after", "\nExit codes: 0 done, 1 failed, 2 wrong usage or a bad setting.");
  for (const command of serverCommands()) root.addCommand(command.helpGroup("Run the broker:"));
  for (const command of [...clientCommands(), ...queueCommands()]) root.addCommand(command.helpGroup("Use a broker:"));
  for (const command of adminCommands()) root.addCommand(command.helpGroup("Manage a broker:"));
  root.addCommand(adaptorCommand().helpGroup("Build on a broker:"));
  for (const command of withDescendants(root)) {
    command.exitOverride().configureOutput({ outputError: (text, write) => write(sentence(text)) });
  }
  return root;
}

function withDescendants(command: Command): Command[] {
  return [command, ...command.commands.flatMap(withDescendants)];
}

function sentence(text: string): string {
  const oneLine = text.trim().replace(/\s*\n\s*/g, " ");
  return `blastermq: ${oneLine.replace(/^error: /, "")}\n`;
}
