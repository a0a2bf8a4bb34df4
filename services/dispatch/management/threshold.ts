import type { Raiser } from "../../../lib/notifications/notification.ts";
import { draftOf } from "../../../lib/notifications/types.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";

/** Shares of a limit. The gap between them keeps a queue that hovers from raising one notification after another. */
const HIGH = 0.8;
const RELIEVED = 0.5;

/** Notifies when the mailbox is nearly full, and when it has room again. */
export function watchThreshold(mailbox: Mailbox, notifier: Raiser): void {
  // Its last holder has told of what it was loaded with.
  let isHigh = fillOf(mailbox) >= HIGH;
  const check = (): void => {
    const fill = fillOf(mailbox);
    if ((isHigh ? fill >= RELIEVED : fill < HIGH) || mailbox.closing) return;
    isHigh = !isHigh;
    const { entries, bytes } = mailbox.queue.counts;
    const { maxEntries, maxBytes } = mailbox.settings;
    const { name } = mailbox.session;
    const message = `the queue of ${name} is ${Math.floor(fill * 100)} % full`;
    const data = { entries: `${entries}`, bytes: `${bytes}`, maxEntries: `${maxEntries}`, maxBytes: `${maxBytes}` };
    notifier.raise(draftOf(isHigh ? "queue.threshold" : "queue.relieved", `session/${name}`, message, data));
  };
  mailbox.queue.on("added", check).on("removed", check);
}

function fillOf({ queue, settings }: Mailbox): number {
  const { entries, bytes } = queue.counts;
  return entries === 0 ? 0 : Math.max(entries / settings.maxEntries, bytes / settings.maxBytes);
}
