import type { KeeperFactory, QueueImplementations } from "../../../lib/plugin-host/queue-implementations.ts";
import type { Tenure } from "../leases/tenure.ts";
import type { Mailbox } from "./mailbox.ts";

/** Keeps a mailbox's transient messages in the implementation that its session has chosen, while a plugin offers that. */
export function keepAsChosen(mailbox: Mailbox, implementations: QueueImplementations, tenure: Tenure): void {
  let inUse: KeeperFactory | undefined;
  let unfollow: (() => void) | undefined;
  let changed: Promise<void> = Promise.resolve();

  function update(): Promise<void> {
    const name = mailbox.isStopped ? "" : mailbox.settings.queueImplementation;
    if (name === "") unfollow = void unfollow?.();
    else unfollow ??= implementations.follow(update);
    const chosen = implementations.find(name);
    if (chosen !== inUse) changed = mailbox.queue.keepTransientIn(chosen?.(mailbox.session.name)).catch(tenure.abandon);
    inUse = chosen;
    return changed;
  }

  // A stop brings the messages back before they are handed over or buried, as those take later turns of the queue.
  mailbox.on("reconfigured", update).once("stopped", update);
  void update();
}
