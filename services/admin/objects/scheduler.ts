import { type Declaration, SOLE } from "../../../lib/management/declaration.ts";
import type { Context } from "./context.ts";

export function declareScheduler({ jobs }: Context): Declaration<string> {
  return {
    description: "The [scheduler](scheduler.md), however many replicas it has.",
    list: () => [SOLE],
    find: (id) => (id === SOLE ? id : undefined),
    attributes: {
      JobNames: {
        type: "list",
        description: "The names of the jobs.",
        read: async () => (await jobs.store.list()).map(({ name }) => name),
      },
      SchedulerList: {
        type: "list",
        description: "Each job as `NAME: LINE (ZONE)`.",
        read: async () =>
          (await jobs.store.list()).map(
            ({ name, line, timeZone }) => `${name}: ${line.replace(/[\r\n]/g, " ")} (${timeZone})`,
          ),
      },
    },
    operations: {
      addScheduler: {
        log: true,
        parameters: { name: { type: "text" }, line: { type: "text" }, timeZone: { type: "text", default: "" } },
        returns: "text",
        description: "Adds a job, or replaces the one of that name.",
        async run(_, { text }) {
          await jobs.add(text("name"), text("line"), text("timeZone"));
          return `${text("name")} scheduled`;
        },
      },
      removeScheduler: {
        impact: "destructive",
        log: true,
        parameters: { name: { type: "text" } },
        returns: "text",
        description: "Removes a job.",
        async run(_, { text }) {
          await jobs.remove(text("name"));
          return `${text("name")} removed`;
        },
      },
    },
  };
}
