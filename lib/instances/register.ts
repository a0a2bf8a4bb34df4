// What the processes of a broker store about themselves: that they exist, and their notifications.
import {
  type CheckInRequest,
  type CheckInResponse,
  Identity,
  NotificationRecord,
} from "../generated/blastermq/internal/v1/instance.js";
import { WriteRequest } from "../generated/blastermq/internal/v1/storage.js";
import { encode } from "../rpc/port.ts";
import type { StoragePort } from "../service/service.ts";
import { allRecords } from "../storage/listing.ts";

const INSTANCE = "instance";
const NOTIFICATION = "notification";

/** For so long a process that has died shows as unreachable. */
const INSTANCE_LIFETIME_MS = 15 * 60_000;

export class Register {
  readonly #storage: StoragePort;

  constructor(storage: StoragePort) {
    this.#storage = storage;
  }

  /** Safe to retry. */
  async checkIn({ identity, leaving, notifications }: CheckInRequest): Promise<CheckInResponse> {
    const write = WriteRequest.create();
    for (const notification of notifications) {
      const value = encode(NotificationRecord, notification);
      write.records.push({ kind: NOTIFICATION, key: notification.id, shard: 0, value, lifetimeMs: 0 });
    }
    if (identity !== undefined) {
      const key = { kind: INSTANCE, key: identity.id };
      if (leaving) write.deletedRecords.push(key);
      else
        write.records.push({ ...key, shard: 0, value: encode(Identity, identity), lifetimeMs: INSTANCE_LIFETIME_MS });
    }
    await this.#storage.write(write);
    return {};
  }

  async instances(): Promise<Identity[]> {
    return (await allRecords(this.#storage, { kind: INSTANCE })).map(({ value }) => Identity.decode(value));
  }

  async notifications(): Promise<NotificationRecord[]> {
    const records = await allRecords(this.#storage, { kind: NOTIFICATION });
    return records.map(({ value }) => NotificationRecord.decode(value));
  }

  forgetInstances(instances: readonly Identity[]): Promise<void> {
    return this.#delete(INSTANCE, instances);
  }

  forgetNotifications(notifications: readonly NotificationRecord[]): Promise<void> {
    return this.#delete(NOTIFICATION, notifications);
  }

  async #delete(kind: string, gone: readonly { readonly id: string }[]): Promise<void> {
    const deletedRecords = gone.map(({ id }) => ({ kind, key: id }));
    if (gone.length > 0) await this.#storage.write({ ...WriteRequest.create(), deletedRecords });
  }
}
