import { type Command, Option } from "commander";
import { addProperty, countOrAll, seconds, topicCommand, wholeNumberUpTo, withClientFlags } from "./client-options.ts";

const EXIT_DELAY_MS = 250;
const JSON_HELP = "print each message as a line of JSON, with all its fields";

/** Each loads the client only when it is run. */
export function clientCommands(): Command[] {
  return [pubCommand(), subCommand(), getCommand(), eraseCommand()].map(withClientFlags);
}

function pubCommand(): Command {
  const command = topicCommand("pub", "publish a message, and wait until the broker has it", [
    "blastermq pub alarms fire --persistent --priority 9",
    "blastermq pub scans --file page.png --content-type image/png --property page:int=1",
    "tail -f app.log | blastermq pub logs --lines",
  ]);
  return command
    .argument("[content]", "the content; without it or --file, standard input")
    .option("-f, --file <path>", "take the content from a file")
    .option("-l, --lines", "publish each line as a message of its own")
    .option("--persistent", "keep the message through a restart of the broker")
    .option("--priority <0-9>", "9 is delivered first (default: 5)", wholeNumberUpTo(9))
    .option("--property <key[:type]=value>", "add a property; may be repeated", addProperty)
    .option("--content-type <type>", "a MIME type (default: text/plain)")
    .option("--volatile", "keep the message out of the topic's history")
    .option("--history-size <n>", "how many messages the topic keeps, if this creates it", wholeNumberUpTo())
    .option("--id <id>", "a publish id, which makes the command safe to run again")
    .option("--retry-for <seconds>", "give up when the broker has been away this long", seconds, 60)
    .action(async (topic, content, flags) => {
      if (content !== undefined && flags.file !== undefined) command.error("give a content or --file, not both");
      await (await import("./pub.ts")).pub(topic, content, flags).finally(exitSoon);
    });
}

function subCommand(): Command {
  const command = topicCommand("sub", "subscribe, and print each message on a line", [
    "blastermq sub alarms --json",
    "blastermq sub alarms --session pager/1 --durable --count 0   # subscribe, then go offline",
    "blastermq sub alarms --session pager/1 --durable             # print what was missed, and go on",
  ]);
  return command
    .option("-n, --count <n>", "end after so many messages; 0 subscribes and leaves", wholeNumberUpTo())
    .option("--json", JSON_HELP)
    .option("--durable", "keep the session and its queue when the command ends; needs --session")
    .addOption(historyOption("--initial <n|all>", "begin with the newest so many messages of the history"))
    .option("--oldest-first", "take those oldest first")
    .option("-v, --verbose", "say on standard error when the subscription is in place")
    .action(async (topic, flags) => {
      if (flags.durable && flags.session === undefined) {
        command.error("--durable needs a name to come back to, such as --session pager/1");
      }
      await (await import("./sub.ts")).sub(topic, flags).finally(exitSoon);
    });
}

function getCommand(): Command {
  const command = topicCommand("get", "print the newest messages of a topic, and consume nothing", [
    "blastermq get alarms",
    "blastermq get alarms --count all --oldest-first --json",
    "blastermq get scans --raw > page.png",
  ]);
  return command
    .addOption(historyOption("-n, --count <n|all>", "how many"))
    .option("--oldest-first", "print them oldest first")
    .option("--json", JSON_HELP)
    .addOption(new Option("--raw", "add no newline to the content").conflicts("json"))
    .action(async (topic, flags) => (await import("./get.ts")).get(topic, flags).finally(exitSoon));
}

function eraseCommand(): Command {
  const description = "remove a topic with its history and subscriptions, and print its name";
  return topicCommand("erase", description, ["blastermq erase alarms"]).action(async (topic, flags) =>
    (await import("./erase.ts")).erase(topic, flags).finally(exitSoon),
  );
}

/**
 * What cannot be cancelled would keep a finished command alive: a TCP connect that nobody answers, or a write to a
 * reader that has stopped reading. The delay leaves time to report an error.
 */
function exitSoon(): void {
  setTimeout(() => process.exit(), EXIT_DELAY_MS).unref();
}

function historyOption(flags: string, description: string): Option {
  return new Option(flags, description).default(1).argParser(countOrAll);
}
