import { type Command, Option } from "commander";
import { BrokerError } from "../errors/broker-error.ts";
import {
  addAssignment,
  commandWithExamples,
  countOrAll,
  durationMs,
  inGroup,
  notEmpty,
  seconds,
  wholeNumberUpTo,
  withClientFlags,
} from "./client-options.ts";
import { withMessage } from "./message-flags.ts";
import { selectorOf, withChoice, withSelector } from "./selection-flags.ts";
import { withSessionOptions } from "./session-flags.ts";

const EXIT_DELAY_MS = 250;
const JSON_HELP = "print each message as a line of JSON, with all its fields";

/** Each loads the client only when it is run. */
export function clientCommands(): Command[] {
  const commands = [pub(), sub(), unsub(), get(), erase(), request(), session(), script()];
  return commands.map(withClientFlags);
}

function pub(): Command {
  const command = commandWithExamples("pub", "publish a message, and wait until the broker has it", [
    "blastermq pub alarms fire --persistent --priority 9",
    "blastermq pub scans --file page.png --content-type image/png --property page:int=1",
    "tail -f app.log | blastermq pub logs --lines",
    "blastermq pub notes 'call me' --to joe --force-queuing",
    "blastermq pub jobs --configure-only --consumable",
  ])
    .option("-l, --lines", "publish each line as a message of its own")
    .addOption(
      new Option("--configure-only", "only create the topic, or resize its history").conflicts(["file", "lines"]),
    )
    .addOption(retryOption());
  return withMessage(command).action(async (topic, content, flags) => {
    if (content !== undefined && flags.configureOnly) command.error("--configure-only takes no content");
    await (await import("./pub.ts")).pub(topic, content, flags).finally(exitSoon);
  });
}

function sub(): Command {
  const command = commandWithExamples("sub", "subscribe, and print each message on a line", [
    "blastermq sub alarms --json",
    "blastermq sub --wildcard 'sensors.*.heat' --filter-sql92 'level > 3'",
    "blastermq sub --addressed --user joe",
    "blastermq sub alarms --session pager/1 --durable --count 0   # subscribe, then go offline",
    "blastermq sub alarms --session pager/1 --durable             # print what was missed, and go on",
  ])
    .option("-n, --count <n>", "end after so many messages; 0 subscribes and leaves", wholeNumberUpTo())
    .option("--json", JSON_HELP)
    .option("--durable", "keep the session and its queue when the command ends; needs --session")
    .option("--addressed", "subscribe to nothing, and print what is sent --to this user or session")
    .option("--reply <content>", "answer each request with this")
    .option("--same-client-only", "let no other client resume the session")
    .option("-v, --verbose", "say on standard error when the subscription is in place");
  inGroup(withChoice(withSelector(command)), "The subscription:", [
    new Option("--id <id>", "its name within the session (default: from the topic or query)"),
    historyOption("--initial <n|all>", "begin with the newest so many messages of the history"),
    new Option("--oldest-first", "take those oldest first"),
    new Option("--newest-only", "let a new message replace the queued ones of its topic"),
    new Option("--oneway", "get each message at most once, without acknowledging it"),
    new Option("--no-local", "skip what this session publishes"),
    new Option("--no-erase-notice", "do not hear of it when a topic is erased"),
    new Option("--transient", "end it when a standalone broker restarts, even with --durable"),
    new Option("--if-subscribed <rule>", "if the session has one like it").choices(["add", "keep", "replace"]),
  ]);
  return withSessionOptions(command).action(async (_topic, flags) => {
    const selector = selectorOf(command, "addressed");
    if (flags.durable && flags.session === undefined) {
      command.error("--durable needs a name to come back to, such as --session pager/1");
    }
    await (await import("./sub.ts")).sub(selector, flags).finally(exitSoon);
  });
}

function unsub(): Command {
  const command = commandWithExamples("unsub", "end subscriptions of a durable session, and print their ids", [
    "blastermq unsub alarms --session pager/1",
    "blastermq unsub --id 'alarms#2' --session pager/1",
  ]).option("--id <id>", "one subscription, in place of all with a topic or query", notEmpty);
  return withSelector(command).action(async (_topic, flags) => {
    const target = selectorOf(command, "id") ?? { id: flags.id };
    if (flags.session === undefined) command.error("name the session, such as --session pager/1");
    await (await import("./unsub.ts")).unsub(target, flags).finally(exitSoon);
  });
}

function get(): Command {
  const command = commandWithExamples(
    "get",
    "print the newest messages of a topic, or the answer to a __cmd: command",
    [
      "blastermq get alarms",
      "blastermq get --xpath //airport --count all --oldest-first --json",
      "blastermq get scans --raw > page.png",
      "blastermq get '__cmd:client/joe/1/?callbackQueueEntries' --max-entries 5 --consume",
    ],
  )
    .addOption(historyOption("-n, --count <n|all>", "how many of each topic"))
    .option("--oldest-first", "print them oldest first");
  inGroup(withChoice(withSelector(withOutput(command))), "For the commands that read a queue:", [
    new Option("--max-entries <n|all>", "how many, from its front (default: 1)").argParser(countOrAll),
    new Option("--max-bytes <n>", "and how many bytes").argParser(wholeNumberUpTo(Number.MAX_SAFE_INTEGER, 1)),
    new Option("--consume", "remove them from the queue"),
    new Option("--wait <seconds|forever>", "wait this long for them").argParser(durationMs),
  ]);
  return command.action(async (_topic, flags) => {
    const selector = selectorOf(command);
    await (await import("./get.ts")).get(selector, flags).finally(exitSoon);
  });
}

function erase(): Command {
  const command = commandWithExamples("erase", "remove topics with their history, and print their names", [
    "blastermq erase alarms",
    "blastermq erase --wildcard 'test.#' --history-only",
  ]).option("--history-only", "only empty the history, and keep settings and subscriptions");
  return withSelector(command).action(async (_topic, flags) => {
    const selector = selectorOf(command);
    await (await import("./erase.ts")).erase(selector, flags).finally(exitSoon);
  });
}

function request(): Command {
  const command = commandWithExamples("request", "publish a message, and print the reply", [
    "blastermq request prices EUR --to pricer --destinations-only",
    "blastermq request roll-call '' --count 20 --wait 2",
  ])
    .option("--wait <seconds>", "how long to wait for replies", seconds, 10)
    .option("-n, --count <n>", "end after so many replies", wholeNumberUpTo(1_000_000, 1), 1)
    .option("--reply-topic-prefix <text>", "starts the name of the temporary topic (default: _reply.)");
  return withMessage(withOutput(command)).action(async (topic, content, flags) =>
    (await import("./request.ts")).request(topic, content, flags).finally(exitSoon),
  );
}

function session(): Command {
  const command = commandWithExamples("session", "create, change or end the durable session that --session names", [
    "blastermq session --session pager/1 --queue-max-entries 500 --on-overflow discardOldest",
    "blastermq session --session pager/1 --paused",
    "blastermq session --session pager/1 --end",
  ])
    .option("--end", "end it, with its subscriptions and queue")
    .option("--keep-subject-queue", "with --end, keep what waits for the user");
  return withSessionOptions(command).action(async (flags) => {
    if (flags.session === undefined) command.error("name the session, such as --session pager/1");
    if (flags.keepSubjectQueue && !flags.end) command.error("--keep-subject-queue needs --end");
    await (await import("./session.ts")).session(flags).finally(exitSoon);
  });
}

function script(): Command {
  const command = commandWithExamples("script", "run an xmlBlaster script, and print the answers as XML", [
    "blastermq script publish.xml --var ICAO=EDDI --attach chart=chart.png",
    "blastermq script watch.xml --updates updates.xml > responses.xml",
  ])
    .argument("<file>", "the script, or - for standard input", notEmpty)
    .option("-D, --var <name=value>", "set a variable; may be repeated", addAssignment)
    .option("--attach <name=path>", "the file for <content link='name'/>; may be repeated", addAssignment)
    .option("--updates <path>", "write updates to this file, or with - among the answers (default: standard error)")
    .option("--stop-on-error", "end at the first call that fails")
    .option("--check", "only check the script")
    .addOption(retryOption());
  return command.action(async (file, flags) => {
    const { loadScript, script } = await import("./script.ts");
    const loaded = await loadScript(file, flags).catch((error) => {
      if (error instanceof BrokerError) command.error(error.message);
      throw error;
    });
    if (!flags.check) await script(loaded, flags).finally(exitSoon);
  });
}

/**
 * What cannot be cancelled would keep a finished command alive: a TCP connect that nobody answers, or a write to a
 * reader that has stopped reading. The delay leaves time to report an error.
 */
export function exitSoon(): void {
  setTimeout(() => process.exit(), EXIT_DELAY_MS).unref();
}

function withOutput(command: Command): Command {
  return command
    .option("--json", JSON_HELP)
    .addOption(new Option("--raw", "add no newline to the content").conflicts("json"));
}

function historyOption(flags: string, description: string): Option {
  return new Option(flags, description).default(1).argParser(countOrAll);
}

function retryOption(): Option {
  return new Option("--retry-for <seconds>", "give up when the broker has been away this long")
    .default(60)
    .argParser(seconds);
}
