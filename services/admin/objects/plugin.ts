import type { PluginReport } from "../../../lib/generated/blastermq/internal/v1/runlevel.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import type { Context } from "./context.ts";

const WORST_FIRST = ["failed", "stopped", "running"];

/** An instance is what each process says of the plugin. */
export function declarePlugin({ orders }: Context): Declaration<PluginReport[]> {
  const reports = async (): Promise<PluginReport[]> => (await orders.reports()).flatMap(({ plugins }) => plugins);
  return {
    description: "A [plugin](plugins.md), in all the processes that have it.",
    list: async () => [...new Set((await reports()).map(({ id }) => id))],
    async find(id) {
      const own = (await reports()).filter((report) => report.id === id);
      return own.length > 0 ? own : undefined;
    },
    attributes: {
      state: {
        type: "text",
        description: "`failed` if it could not start in some process, `running` if it runs in all, or else `stopped`.",
        read: (own) => WORST_FIRST.find((worst) => own.some(({ state }) => state === worst)),
      },
      lastError: {
        type: "text",
        description: "The latest error of one of the processes. It takes up to 2 seconds to show.",
        read: (own) => own.find(({ lastError }) => lastError !== "")?.lastError ?? "",
      },
    },
  };
}
