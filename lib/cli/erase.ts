import type { Selector } from "../client/index.ts";
import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { note, print } from "./output.ts";
import { describeSelector } from "./selection-flags.ts";

export interface EraseFlags extends ClientFlags {
  readonly historyOnly?: boolean;
}

export async function erase(selector: Selector, flags: EraseFlags): Promise<void> {
  const erased = await withClient(flags, {}, (client) => client.erase({ ...selector, historyOnly: flags.historyOnly }));
  if (erased.length > 0) await print(`${erased.join("\n")}\n`);
  else note(`there is no topic ${selector.topic ?? `for the ${describeSelector(selector)}`}`);
}
