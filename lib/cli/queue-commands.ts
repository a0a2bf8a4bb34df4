import { Command } from "commander";
import { exitSoon } from "./client-commands.ts";
import { commandWithExamples, countOrAll, notEmpty, wholeNumberUpTo, withClientFlags } from "./client-options.ts";

const QUEUE_HELP = "a session such as pager/1, or a user for what waits for that user";

/** Each loads the client only when it is run. */
export function queueCommands(): Command[] {
  return [
    group("dead-letters", "list, show, resend or purge stored dead letters", [list(), show(), resend(), purge()]),
    group("queue", "browse a session's queue, or remove messages from it", [browse(), remove()]),
    group("delayed", "list or remove messages whose time has not come", [listDelayed(), removeDelayed()]),
  ];
}

function group(name: string, description: string, commands: readonly Command[]): Command {
  const parent = new Command(name).description(description);
  for (const command of commands) parent.addCommand(withClientFlags(command));
  return parent;
}

function list(): Command {
  const command = commandWithExamples("list", "print id, time, receiver, topic, attempts and reason, oldest first", [
    "blastermq dead-letters list --receiver pager/1",
    "blastermq dead-letters list --topic orders --json --count all",
  ]);
  return withListing(withFilter(command)).action(async (flags) =>
    (await import("./dead-letters.ts")).list(flags).finally(exitSoon),
  );
}

function show(): Command {
  return commandWithExamples("show", "print a dead letter with its message, as JSON", [
    "blastermq dead-letters show 1772373909250000017 --raw > page.png",
  ])
    .argument("<id>", "from the list", notEmpty)
    .option("--raw", "print only the content")
    .action(async (id, flags) => (await import("./dead-letters.ts")).show(id, flags).finally(exitSoon));
}

function resend(): Command {
  return changeCommand("resend", "put dead letters back into the queues that they failed in, and print their number");
}

function purge(): Command {
  return changeCommand("purge", "delete dead letters, and print their number");
}

function changeCommand(name: "resend" | "purge", description: string): Command {
  const examples = ["1772373909250000017", "--receiver pager/1 --topic orders", "--all"];
  const command = commandWithExamples(
    name,
    description,
    examples.map((rest) => `blastermq dead-letters ${name} ${rest}`),
  );
  return withFilter(command)
    .argument("[ids...]", "from the list")
    .option("--all", "every dead letter that this user may see")
    .action(async (ids: string[], flags) => {
      const { receiver, topic, all } = flags;
      if (ids.length === 0 && !receiver && !topic && !all) command.error("give ids, --receiver, --topic or --all");
      const choice = { receiver, topic, all, ids: ids.length > 0 ? ids : undefined };
      await (await import("./dead-letters.ts"))[name](choice, flags).finally(exitSoon);
    });
}

function browse(): Command {
  const command = commandWithExamples("browse", "print id, priority, failed attempts, size and topic, front first", [
    "blastermq queue browse pager/1",
    "blastermq queue browse pager/1 --json --count all",
  ]).argument("<queue>", QUEUE_HELP, notEmpty);
  return withListing(command).action(async (queue, flags) =>
    (await import("./queue.ts")).browse(queue, flags).finally(exitSoon),
  );
}

function remove(): Command {
  const entryId = wholeNumberUpTo(Number.MAX_SAFE_INTEGER);
  return commandWithExamples("remove", "discard queued messages, and print their ids", [
    "blastermq queue remove pager/1 1772373909250000",
  ])
    .argument("<queue>", QUEUE_HELP, notEmpty)
    .argument("<ids...>", "from browse", (text, earlier: number[] = []) => [...earlier, entryId(text)])
    .action(async (queue, ids, flags) => (await import("./queue.ts")).remove(queue, ids, flags).finally(exitSoon));
}

function listDelayed(): Command {
  const command = commandWithExamples("list", "print id, due time, sender and topic, soonest first", [
    "blastermq delayed list --topic reminders",
  ]).option("--topic <name>", "only those of this topic", notEmpty);
  return withListing(command).action(async (flags) => (await import("./delayed.ts")).list(flags).finally(exitSoon));
}

function removeDelayed(): Command {
  return commandWithExamples("remove", "discard delayed messages, and print their ids", [
    "blastermq delayed remove 1772377509250-1772373909250000017",
  ])
    .argument("<ids...>", "from the list")
    .action(async (ids, flags) => (await import("./delayed.ts")).remove(ids, flags).finally(exitSoon));
}

function withFilter(command: Command): Command {
  return command
    .option("--receiver <name>", "only those of this session or user", notEmpty)
    .option("--topic <name>", "only those of this topic", notEmpty);
}

function withListing(command: Command): Command {
  return command
    .option("-n, --count <n|all>", "how many", countOrAll, 100)
    .option("--json", "print each as a line of JSON, with its message")
    .option("--omit-content", "with --json, leave the content out");
}
