import { canonicalRulesName } from "../../../lib/dispatch/rules-names.ts";
import type { Declaration } from "../../../lib/management/declaration.ts";
import type { Rules } from "../rule-book.ts";
import type { Context } from "./context.ts";

export function declareRules({ ruleBook }: Context): Declaration<Rules> {
  return {
    description:
      "The [rules](dispatch-control.md) of a dispatch plugin, such as `Priority` or `Rate,satellite`. Setting a new name's `text` creates them.",
    list: () => ruleBook.names(),
    find: (name) => (name.includes("\0") ? undefined : ruleBook.get(canonicalRulesName(name))),
    attributes: {
      text: {
        type: "text",
        description: "Checked, stored for good, and in force on every replica when the call returns.",
        log: true,
        read: ({ stored, configured }) => stored ?? configured,
        write: ({ name }, text) => ruleBook.set(name, text),
      },
      origin: {
        type: "text",
        description: "`stored` once they have been set, or else `configured`. No value if there are none.",
        read: ({ stored, configured }) => (stored && "stored") ?? (configured && "configured"),
      },
    },
    operations: {
      reset: {
        impact: "destructive",
        description: "Forgets the stored text, so that the configured one holds again, if there is one.",
        enabled: ({ stored }) => stored !== undefined,
        run: ({ name }) => ruleBook.set(name, ""),
      },
    },
  };
}
