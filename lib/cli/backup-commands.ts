import type { Command } from "commander";
import type { SettingName } from "../settings/table.ts";
import { SettingsCommand } from "./settings-command.ts";

/** What says where a broker's data is. */
const SETTINGS: readonly SettingName[] = [
  "config",
  "properties",
  "dataDir",
  "databaseUrl",
  "databaseTlsCa",
  "databaseTlsCert",
  "databaseTlsKey",
  "tableNamePrefix",
  "entriesTableName",
];

export function backupCommands(): Command[] {
  return [backupCommand(), restoreCommand()];
}

function backupCommand(): Command {
  const command = new SettingsCommand("backup", SETTINGS);
  return command
    .description("save all durable state in one file, while the broker runs or not")
    .argument("<file>", "a new file, or - for standard output")
    .action(async (file: string) => {
      const settings = command.settings();
      const { backUp } = await import("../host/backup.ts");
      const { takenAt } = await backUp(settings, file);
      process.stderr.write(`Saved the state of ${takenAt}\n`);
    });
}

function restoreCommand(): Command {
  const command = new SettingsCommand("restore", SETTINGS);
  return command
    .description("fill a new data folder or an empty database from a backup")
    .argument("<file>", "a backup, or - for standard input")
    .option("--check", "only read the backup, and say whether it is whole")
    .action(async (file: string, { check }: { check?: boolean }) => {
      const settings = command.settings();
      const { checkBackup, restore } = await import("../host/backup.ts");
      const { takenAt } = await (check ? checkBackup(file) : restore(settings, file));
      process.stderr.write(check ? `The backup of ${takenAt} is whole\n` : `Restored the state of ${takenAt}\n`);
    });
}
