import { Argument, type Command, Option } from "commander";
import { commandWithExamples, wholeNumberUpTo } from "../client-options.ts";
import type { ProjectFlags } from "./open-project.ts";

/** Each loads what it needs only when it runs. */
export function adaptorCommand(): Command {
  const adaptor = commandWithExamples("adaptor", "make and run a project with one class for each type of message", [
    "blastermq adaptor new billing",
    "blastermq adaptor generate adaptor order",
    "blastermq adaptor run --env production",
  ]);
  adaptor
    .command("new")
    .description("make a project, and install its packages")
    .argument("<name>", "its folder")
    .option(
      "--dependency <spec>",
      "where npm gets blastermq for it (default: a copy of this one, in its vendor folder)",
    )
    .option("--no-install", "leave npm install to you")
    .action(async (name, flags) => (await import("./scaffold.ts")).newProject(name, flags));
  adaptor
    .command("generate")
    .description("add a class with its test and its fixture")
    .addArgument(new Argument("<what>").choices(["message", "adaptor", "model"]))
    .argument("<name>", "the root element or JSON type, or for a model the table")
    .action(async (what, name) => (await import("./scaffold.ts")).addToProject(what, name));
  inProject(adaptor.command("run"))
    .description("subscribe, and process what arrives until stopped")
    .option(
      "--instance <number>",
      "the session's number, which each process needs its own of",
      wholeNumberUpTo(undefined, 1),
      1,
    )
    .action(async (flags) => (await import("./run.ts")).run(flags));
  inProject(adaptor.command("publish"))
    .description("publish a persistent message to the environment's broker")
    .argument("<topic>")
    .argument("<content>")
    .action(async (topic, content, flags: ProjectFlags) => (await import("./run.ts")).publish(topic, content, flags));
  inProject(adaptor.command("console"))
    .description("open a prompt with the project's messages and models loaded")
    .action(async (flags) => (await import("./console.ts")).openConsole(flags));
  return adaptor;
}

function inProject(command: Command): Command {
  return command
    .addOption(new Option("--env <name>", "the environment (default: development)").env("BLASTERMQ_ENV"))
    .option("--broker <name>", "another broker than the environment's");
}
