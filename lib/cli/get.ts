import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { contentLine, jsonLine, print } from "./output.ts";

export interface GetFlags extends ClientFlags {
  readonly count: number;
  readonly oldestFirst?: boolean;
  readonly json?: boolean;
  readonly raw?: boolean;
}

export async function get(topic: string, flags: GetFlags): Promise<void> {
  const history = { count: flags.count, oldestFirst: flags.oldestFirst };
  for (const message of await withClient(flags, {}, (client) => client.get({ topic, history }))) {
    const output = flags.raw ? message.content : (flags.json ? jsonLine : contentLine)(message);
    if (!(await print(output))) return;
  }
}
