import { Command, InvalidArgumentError, Option } from "commander";
import { adminVerbs } from "./admin/commands.ts";
import { commandWithExamples, inGroup, notEmpty, seconds, securityOptions } from "./client-options.ts";

const DEFAULT_URL = "http://127.0.0.1:3412";
const PATTERN_HELP = "a session, a user, or either with * for any text";

/** They use the admin port, and open no session. */
export function adminCommands(): Command[] {
  return [admin(), pause(), resume(), schedule()];
}

function admin(): Command {
  const command = new Command("admin").description("list, read, change and watch the broker's managed objects");
  for (const verb of adminVerbs()) command.addCommand(withAdminFlags(verb));
  return command;
}

function pause(): Command {
  const command = commandWithExamples("pause", "stop delivery, also to sessions that log in later", [
    "blastermq pause pager/1",
    "blastermq pause 'ship-*'",
    "blastermq pause --list",
  ])
    .argument("[pattern]", PATTERN_HELP, notEmpty)
    .option("--list", "print the pauses instead, and the resumes that make exceptions");
  return withAdminFlags(command).action(async (pattern, flags) => {
    if ((pattern === undefined) !== Boolean(flags.list)) command.error("give either a pattern or --list");
    const { listPauses, throwSwitch } = await import("./pause.ts");
    await (flags.list ? listPauses(flags) : throwSwitch("pause", pattern, flags));
  });
}

function resume(): Command {
  const command = commandWithExamples("resume", "lift a pause, or open a delivery window until it next closes", [
    "blastermq resume 'ship-*'",
  ]).argument("<pattern>", PATTERN_HELP, notEmpty);
  return withAdminFlags(command).action(async (pattern, flags) =>
    (await import("./pause.ts")).throwSwitch("resume", pattern, flags),
  );
}

function schedule(): Command {
  const add = commandWithExamples("add", "add a job, or replace the one of that name", [
    "blastermq schedule add evenings '00 18 * * * startDispatcher' --time-zone Europe/Berlin",
    "blastermq schedule add mornings '00 07 * * MON-FRI stopDispatcher ship-'",
    "blastermq schedule add pulse '*/5 * * * * publish heartbeat alive'",
  ])
    .argument("<name>", "the job's name")
    .argument("<line>", "minute, hour, day of the month, month, day of the week, and what to do")
    .option("--time-zone <zone>", "of the line's times (default: the broker's --time-zone)", notEmpty)
    .action(async (name, line, flags) => (await import("./schedule.ts")).addJob(name, line, flags));
  const list = new Command("list")
    .description("print the jobs, with their next and last runs")
    .option("--json", "print each job as a line of JSON")
    .action(async (flags) => (await import("./schedule.ts")).listJobs(flags));
  const remove = new Command("remove")
    .description("remove a job")
    .argument("<name>", "the job's name")
    .action(async (name, flags) => (await import("./schedule.ts")).removeJob(name, flags));

  const command = new Command("schedule").description("add, list and remove the scheduler's jobs");
  for (const verb of [add, list, remove]) command.addCommand(withAdminFlags(verb));
  return command;
}

function withAdminFlags(command: Command): Command {
  return inGroup(command, "Connection:", [
    new Option("--admin <url>", "the broker's admin port")
      .env("BLASTERMQ_ADMIN_URL")
      .default(DEFAULT_URL, DEFAULT_URL)
      .argParser(adminUrl),
    new Option("--user <name>", "an administrator, or for reading a viewer").env("BLASTERMQ_USER"),
    new Option("--password <password>", "unlike the variable, this shows in the list of processes").env(
      "BLASTERMQ_PASSWORD",
    ),
    new Option("--timeout <seconds>", "how long to wait for an answer").default(30).argParser(seconds),
    ...securityOptions(),
  ]);
}

function adminUrl(text: string): string {
  // An empty variable is as good as none.
  if (text === "") return DEFAULT_URL;
  const url = text.includes("://") ? text : `http://${text}`;
  if (/^https?:\/\/[^@?#]+$/i.test(url) && URL.canParse(url)) return url.replace(/\/+$/, "");
  throw new InvalidArgumentError(`Give a URL such as ${DEFAULT_URL}, without credentials.`);
}
