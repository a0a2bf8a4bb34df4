import type { Rights } from "../../lib/generated/blastermq/internal/v1/session.js";
import { QueueQuery } from "../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../lib/generated/blastermq/v1/message.js";
import { COMMAND_PREFIX, RUNLEVEL_MANAGER } from "../../lib/messages/system-topics.ts";
import { orderIn } from "../../lib/plugin-list/by-message.ts";
import { assertAdministrator, assertAllowed } from "../../lib/security/rights.ts";
import type { AdminPort } from "../../lib/service/service.ts";
import type { Caller } from "./callers.ts";

const READS_HISTORY = /^__cmd:(?:\/node\/[^/]+\/)?topic\/([^?]+)\/\?historyQueueEntries$/;

export function isCommand(topic: string): boolean {
  return topic.startsWith(COMMAND_PREFIX);
}

/** Whether a publish on this topic is for the admin service, and not for subscribers. */
export function isForAdmin(topic: string): boolean {
  return isCommand(topic) || topic === RUNLEVEL_MANAGER;
}

/** Passes `__cmd:` commands and administrators' plugins to the admin service. */
export class Commands {
  readonly #admin: AdminPort;

  constructor(admin: AdminPort) {
    this.#admin = admin;
  }

  /** A long wait for a queue's entries is made of short ones, so that it ends soon after `signal` fires. */
  async get(
    { session, rights }: Caller,
    topic: string,
    query: QueueQuery | undefined,
    signal?: AbortSignal,
  ): Promise<Message[]> {
    const byViewer = !mayChange(rights, topic, query);
    const { waitMs } = query ?? QueueQuery.create();
    const deadline = performance.now() + waitMs;
    while (!signal?.aborted) {
      const left = waitMs < 0 ? -1 : Math.max(0, Math.ceil(deadline - performance.now()));
      const queueQuery = query && { ...query, waitMs: left };
      const { messages, unfinished } = await this.#admin.command({ topic, caller: session.name, queueQuery, byViewer });
      if (!unfinished) return messages;
    }
    return [];
  }

  async set({ session, rights }: Caller, message: Message): Promise<void> {
    assertAdministrator(rights);
    const { topic, content } = message;
    if (topic === RUNLEVEL_MANAGER) await this.#admin.loadPlugin({ caller: session.name, plugin: orderIn(message) });
    else await this.#admin.command({ topic, caller: session.name, content, queueQuery: undefined });
  }
}

/**
 * Throws if the client may not even read. Request and reply waits on a history, which shows and removes no more than get
 * and erase could.
 */
function mayChange(rights: Rights, command: string, query: QueueQuery | undefined): boolean {
  const topic = READS_HISTORY.exec(command)?.[1];
  if (topic === undefined || rights.administrator) {
    if (!rights.viewer) assertAdministrator(rights);
    return rights.administrator;
  }
  const selector = { by: { $case: "topic", value: topic } } as const;
  assertAllowed(rights, "get", { selector });
  if (query?.consume) assertAllowed(rights, "erase", { selector });
  return true;
}
