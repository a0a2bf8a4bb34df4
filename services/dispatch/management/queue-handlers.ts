import { required } from "../../../lib/errors/broker-error.ts";
import type { DispatchPort } from "../../../lib/service/service.ts";
import { DeadLetterOffice } from "../dead-letters/dead-letter-office.ts";
import { Reviver, type ReviverParts } from "../dead-letters/reviver.ts";
import { QueueBrowser } from "./queue-browser.ts";

export type QueueHandlers = Pick<
  DispatchPort,
  | "listDeadLetters"
  | "resendDeadLetters"
  | "purgeDeadLetters"
  | "reviveDeadLetters"
  | "listQueueEntries"
  | "removeQueueEntries"
>;

/** The calls on stored dead letters and on single entries of a queue. */
export function queueHandlers(parts: ReviverParts): QueueHandlers {
  const office = new DeadLetterOffice(parts.storage, parts.router);
  const reviver = new Reviver(parts);
  const browser = new QueueBrowser(parts.shards);
  return {
    listDeadLetters: async ({ request }) => ({ response: await office.list(required(request, "request")) }),
    resendDeadLetters: async ({ request }) => ({ response: await office.resend(required(request, "request")) }),
    purgeDeadLetters: async ({ request }) => ({ response: await office.purge(required(request, "request")) }),
    reviveDeadLetters: ({ ids }) => reviver.revive(ids),
    listQueueEntries: async ({ request }) => ({ response: await browser.browse(required(request, "request")) }),
    removeQueueEntries: async ({ request }) => ({ response: await browser.remove(required(request, "request")) }),
  };
}
