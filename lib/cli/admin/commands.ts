import { type Command, Option } from "commander";
import { addAssignment, commandWithExamples, countOrAll, notEmpty, wholeNumberUpTo } from "../client-options.ts";

const OBJECT_HELP = "KIND/ID, a KIND alone for the only one of it, or an object name";
const MILDEST_SEVERITY = 6;
const MAX_LAST = 1_000;

/** The verbs of `blastermq admin`, without the flags that reach the broker. */
export function adminVerbs(): Command[] {
  return [list(), describe(), get(), set(), invoke(), watch()];
}

function list(): Command {
  return commandWithExamples("list", "print the objects that match a pattern, or the kinds of object", [
    "blastermq admin list",
    "blastermq admin list 'session/ship-*' --attributes cbQueueNumMsgs,reason",
    "blastermq admin list '*:name=pager*,*'",
  ])
    .argument("[pattern]", "KIND, KIND/ID with * and ?, or a pattern for object names", notEmpty)
    .option("--attributes <names>", "a column for each, with commas between", notEmpty)
    .option("--count <number|all>", "print at most so many", countOrAll, 1_000)
    .option("--json", "print each as a line of JSON")
    .action(async (pattern, flags) => {
      const { listKinds, listObjects } = await import("./objects.ts");
      await (pattern === undefined ? listKinds(flags) : listObjects(pattern, flags));
    });
}

function describe(): Command {
  return commandWithExamples("describe", "print the attributes, operations and notifications of a kind", [
    "blastermq admin describe session",
    "blastermq admin describe --format xml",
  ])
    .argument("[kind]", "a kind, or one of its objects (default: all kinds)", notEmpty)
    .addOption(
      new Option("--format <format>", "json and xml have the whole descriptors")
        .choices(["text", "json", "xml"])
        .default("text"),
    )
    .action(async (kind, flags) => (await import("./describe.ts")).describe(kind, flags));
}

function get(): Command {
  return commandWithExamples("get", "print an object's attributes, or the value of one", [
    "blastermq admin get node",
    "blastermq admin get session/pager/1 explanation",
  ])
    .argument("<object>", OBJECT_HELP, notEmpty)
    .argument("[attributes...]", "default: those that are usually shown")
    .option("--all", "also those that are folded away, which may be costly")
    .option("--json", "print JSON")
    .action(async (object, names, flags) => (await import("./objects.ts")).getAttributes(object, names, flags));
}

function set(): Command {
  const command = commandWithExamples("set", "set an attribute", [
    "blastermq admin set session/pager/1 dispatcherActive false",
    "blastermq admin set rules/Priority text --file rules.json",
  ])
    .argument("<object>", OBJECT_HELP, notEmpty)
    .argument("<attribute>", "its name", notEmpty)
    .argument("[value]", "the new value")
    .option("--file <path>", "take the value from a file, or with - from standard input", notEmpty);
  return command.action(async (object, name, value, flags) => {
    if ((value === undefined) === (flags.file === undefined)) command.error("give either a value or --file");
    await (await import("./objects.ts")).setAttribute(object, name, value, flags);
  });
}

function invoke(): Command {
  return commandWithExamples("invoke", "run an operation, and print its result", [
    "blastermq admin invoke queue/session/pager/1 clear",
    "blastermq admin invoke node pause 'pattern=ship-*'",
  ])
    .argument("<object>", OBJECT_HELP, notEmpty)
    .argument("<operation>", "its name", notEmpty)
    .argument("[arguments...]", "each as PARAMETER=VALUE", addAssignment)
    .option("--json", "print JSON")
    .action(async (object, name, given, flags) =>
      (await import("./objects.ts")).invoke(object, name, Object.fromEntries(given ?? []), flags),
    );
}

function watch(): Command {
  return commandWithExamples("watch", "print notifications as they come", [
    "blastermq admin watch --severity 5 --last 20",
    "blastermq admin watch session/pager/1 --type session.login --count 1",
  ])
    .argument("[source]", "only those of this KIND or KIND/ID", notEmpty)
    .option("--type <types>", "only these, with commas between; storage stands for storage.outage too", notEmpty)
    .option("--severity <1-6>", "only from 1, the gravest, to this", wholeNumberUpTo(MILDEST_SEVERITY, 1))
    .option("--last <number>", "begin with so many of those that are kept", wholeNumberUpTo(MAX_LAST), 0)
    .addOption(new Option("--count <number>", "end after so many").argParser(countOrAll).default(Infinity, "all"))
    .option("--json", "print each as a line of JSON")
    .action(async (source, flags) => (await import("./watch.ts")).watch(source, flags));
}
