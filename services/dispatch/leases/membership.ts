import { randomUUID } from "node:crypto";
import type { Group, Member } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { StoragePort } from "../../../lib/service/service.ts";
import { DISPATCH_GROUP } from "../../../lib/shards/shard.ts";
import type { DispatchSettings } from "../settings.ts";
import { candidatesAmong } from "./placement.ts";

/** This replica's place among the others, as its last heartbeat found it. */
export class Membership {
  readonly id = randomUUID();
  group: Group = { members: [], leases: [] };
  readonly #storage: StoragePort;
  readonly #settings: DispatchSettings;
  #leaving = false;
  #validUntil = 0;
  #beforeLapse: { readonly members: readonly Member[]; readonly until: number } | undefined;

  constructor(storage: StoragePort, settings: DispatchSettings) {
    this.#storage = storage;
    this.#settings = settings;
  }

  /** While this is true, nobody else can have taken this replica's leases. */
  get valid(): boolean {
    return performance.now() < this.#validUntil;
  }

  /**
   * An outage of storage lapses every replica. The first one back gives the others time to return, rather than taking
   * their shards and costing them their transient messages.
   */
  get candidates(): string[] {
    const { members } = this.group;
    const excused = performance.now() < (this.#beforeLapse?.until ?? 0) ? (this.#beforeLapse?.members ?? []) : [];
    return candidatesAmong([...members, ...excused.filter(({ id }) => !members.some((member) => member.id === id))]);
  }

  async renew(): Promise<void> {
    const { address, leaseMs } = this.#settings;
    // Storage starts the lifetime later than this, so the lease always ends here first.
    const sentAt = performance.now();
    const member = { id: this.id, address, leaving: this.#leaving };
    const { group } = await this.#storage.heartbeat({ group: DISPATCH_GROUP, member, lifetimeMs: leaseMs });
    if (!this.valid) this.#beforeLapse = { members: this.group.members, until: performance.now() + leaseMs };
    this.group = group ?? this.group;
    this.#validUntil = sentAt + leaseMs;
  }

  announceLeaving(): Promise<void> {
    this.#leaving = true;
    return this.renew();
  }

  async removeOthers(): Promise<void> {
    const { group } = await this.#storage.describeGroup({ group: DISPATCH_GROUP });
    for (const { id } of group?.members ?? []) if (id !== this.id) await this.#storage.removeMember({ member: id });
  }

  async leave(): Promise<void> {
    this.#validUntil = 0;
    await this.#storage.removeMember({ member: this.id });
  }
}
