import { pause } from "../../lib/async/retry.ts";
import { messageOf } from "../../lib/errors/broker-error.ts";
import { type Property, TopicSettings } from "../../lib/generated/blastermq/v1/message.js";
import { USER_LIST_TOPIC } from "../../lib/messages/system-topics.ts";
import type { Log } from "../../lib/service/service.ts";
import type { Forwarder } from "../../lib/shards/forwarder.ts";
import type { Roster } from "./roster.ts";
import { publishEvent } from "./system-event.ts";
import type { UserLocks } from "./user-locks.ts";

const MAX_LIST_BYTES = 64 * 1024;

/** A list is followed by a rest of this many times what it took, which bounds its share of the replica's time. */
const REST_FACTOR = 20;
const MIN_REST_MS = 100;
const MAX_REST_MS = 5000;

/** No user's name has a slash. */
const LOCK_NAME = "/user-list";

const TRUNCATED: [string, Property] = ["__truncated", { value: { $case: "boolValue", value: true } }];

export interface UserListParts {
  readonly roster: Roster;
  readonly locks: UserLocks;
  readonly forwarder: Forwarder;
  readonly log: Log;
  readonly stopping: AbortSignal;
}

/** Keeps `__sys__UserList` up to date, in the background. One list stands for all the changes since the last. */
export class UserList {
  readonly #parts: UserListParts;
  readonly #enabled: boolean;
  #stale = false;
  #running: Promise<void> | undefined;

  constructor(parts: UserListParts, enabled: boolean) {
    this.#parts = parts;
    this.#enabled = enabled;
  }

  changed(): void {
    if (!this.#enabled || this.#parts.stopping.aborted) return;
    this.#stale = true;
    this.#running ??= this.#run();
  }

  /** Once the service is stopping: waits for the list that is under way. */
  async finished(): Promise<void> {
    await this.#running;
  }

  async #run(): Promise<void> {
    const { locks, log, stopping } = this.#parts;
    while (this.#stale && !stopping.aborted) {
      this.#stale = false;
      const startMs = performance.now();
      try {
        // The lock keeps another replica's older list from coming out after this one.
        await locks.hold(LOCK_NAME, () => this.#publish());
        const restMs = (performance.now() - startMs) * REST_FACTOR;
        await pause(Math.min(Math.max(restMs, MIN_REST_MS), MAX_REST_MS), stopping);
      } catch (error) {
        if (!stopping.aborted) log.warn(`could not publish on ${USER_LIST_TOPIC}: ${messageOf(error)}`);
        this.#stale = true;
        await pause(MAX_REST_MS, stopping);
      }
    }
    this.#running = undefined;
  }

  async #publish(): Promise<void> {
    const users: string[] = [];
    let bytes = 0;
    for await (const user of this.#parts.roster.users()) {
      bytes += Buffer.byteLength(user) + 1;
      if (bytes > MAX_LIST_BYTES) break;
      users.push(user);
    }
    await publishEvent(this.#parts.forwarder, {
      topic: USER_LIST_TOPIC,
      content: Buffer.from(users.join()),
      properties: new Map(bytes > MAX_LIST_BYTES ? [TRUNCATED] : []),
      onlyIfChanged: true,
      topicSettings: TopicSettings.create({ historySize: 1 }),
    });
  }
}
