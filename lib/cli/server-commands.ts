import { Argument, type Command, Option } from "commander";
import { SERVICE_NAMES, type ServiceName } from "../service/service-names.ts";
import { refuseOpenInternalPort } from "../settings/resolve.ts";
import { type Settings, settingsOf } from "../settings/table.ts";
import { backupCommands } from "./backup-commands.ts";
import { SettingsCommand } from "./settings-command.ts";

/** Each loads what it runs only when it is run, so that help and the client commands start quickly. */
export function serverCommands(): Command[] {
  return [startCommand(), clusterCommand(), serviceCommand(), schemaCommand(), ...backupCommands()];
}

function startCommand(): Command {
  const command = new SettingsCommand("start", settingsOf("start"));
  return command.description("run the broker in one process").action(async () => {
    const settings = await serverSettings(command);
    const { runServer } = await import("../host/host.ts");
    await runServer(settings, async (host) => (await import("../host/standalone.ts")).launchStandalone(host));
  });
}

function clusterCommand(): Command {
  const command = new SettingsCommand("cluster", settingsOf("cluster"));
  return command.description("run a whole cluster on this machine, a process for each replica").action(async () => {
    const settings = await serverSettings(command);
    const { runServer } = await import("../host/host.ts");
    await runServer(settings, async (host) => (await import("../host/cluster.ts")).launchCluster(host));
  });
}

function serviceCommand(): Command {
  const command = new SettingsCommand("service", settingsOf("service"));
  return command
    .description("run one replica of one service of a cluster")
    .addArgument(new Argument("<name>", "the service").choices(SERVICE_NAMES))
    .addOption(new Option("--supervised", "started by the cluster command").hideHelp())
    .action(async (name: ServiceName, { supervised }: { supervised?: boolean }) => {
      const { runReplica } = await import("../host/replica.ts");
      const { runSupervised } = await import("../host/replica-process.ts");
      // The cluster command keeps its replicas' internal ports on loopback.
      if (supervised) return runSupervised((onStarted) => runReplica(command.settings(), name, onStarted));
      const settings = await serverSettings(command);
      refuseOpenInternalPort(settings);
      await runReplica(settings, name);
    });
}

async function serverSettings(command: SettingsCommand): Promise<Settings> {
  let ignored: string[] = [];
  const settings = command.settings((keys) => {
    ignored = keys;
  });
  if (ignored.length > 0) {
    const { createLog } = await import("../host/log.ts");
    createLog(settings.logLevel).warn({ ignored }, "these properties have no meaning here");
  }
  return settings;
}

function schemaCommand(): Command {
  const command = new SettingsCommand("schema", ["config", "properties", "tableNamePrefix", "entriesTableName"]);
  return command.description("print the SQL that creates the broker's tables").action(async () => {
    const settings = command.settings();
    const { schemaSql } = await import("../host/schema.ts");
    process.stdout.write(schemaSql(settings));
  });
}
