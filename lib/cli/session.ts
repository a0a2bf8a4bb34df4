import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { type SessionFlags, sessionOptionsOf } from "./session-flags.ts";

export interface SessionCommandFlags extends ClientFlags, SessionFlags {
  readonly end?: boolean;
  readonly keepSubjectQueue?: boolean;
}

/** The login itself creates or changes the session. */
export function session(flags: SessionCommandFlags): Promise<void> {
  return withClient(flags, { ...sessionOptionsOf(flags), durable: !flags.end }, async (client) => {
    if (flags.end) await client.disconnect({ keepSubjectQueue: flags.keepSubjectQueue });
  });
}
