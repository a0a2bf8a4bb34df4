import { required } from "../../../lib/errors/broker-error.ts";
import type { DispatchPort } from "../../../lib/service/service.ts";
import { DeadLetterOffice } from "../dead-letters/dead-letter-office.ts";
import { Reviver, type ReviverParts } from "../dead-letters/reviver.ts";
import { DelayedBrowser } from "./delayed-browser.ts";
import { QueueBrowser } from "./queue-browser.ts";

export type QueueHandlers = Pick<
  DispatchPort,
  | "listDeadLetters"
  | "resendDeadLetters"
  | "purgeDeadLetters"
  | "reviveDeadLetters"
  | "listQueueEntries"
  | "removeQueueEntries"
  | "listDelayed"
  | "removeDelayed"
>;

/** The calls on stored dead letters, single entries of a queue and delayed messages. */
export function queueHandlers(parts: ReviverParts): QueueHandlers {
  const office = new DeadLetterOffice(parts.storage, parts.router);
  const reviver = new Reviver(parts);
  const browser = new QueueBrowser(parts.shards);
  const delayed = new DelayedBrowser(parts.storage);
  return {
    listDeadLetters: async ({ request }) => ({ response: await office.list(required(request, "request")) }),
    resendDeadLetters: async ({ request }) => ({ response: await office.resend(required(request, "request")) }),
    purgeDeadLetters: async ({ request }) => ({ response: await office.purge(required(request, "request")) }),
    reviveDeadLetters: ({ ids }) => reviver.revive(ids),
    listQueueEntries: async ({ request }) => ({ response: await browser.browse(required(request, "request")) }),
    removeQueueEntries: async ({ request }) => ({ response: await browser.remove(required(request, "request")) }),
    listDelayed: async ({ user, request }) => ({ response: await delayed.list(user, required(request, "request")) }),
    removeDelayed: async ({ user, request }) => ({
      response: await delayed.remove(user, required(request, "request")),
    }),
  };
}
