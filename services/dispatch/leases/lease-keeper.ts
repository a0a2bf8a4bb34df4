import { deferred } from "../../../lib/async/deferred.ts";
import { Periodic } from "../../../lib/async/periodic.ts";
import { Serial } from "../../../lib/async/serial.ts";
import type { Bus } from "../../../lib/bus/bus.ts";
import { SHARDS_CHANGED } from "../../../lib/bus/subjects.ts";
import { BrokerError, messageOf } from "../../../lib/errors/broker-error.ts";
import type { Log, StoragePort } from "../../../lib/service/service.ts";
import { ALL_SHARDS, leaseOfShard, shardOfLease } from "../../../lib/shards/shard.ts";
import type { DispatchSettings } from "../settings.ts";
import type { Membership } from "./membership.ts";
import { shareOf } from "./placement.ts";
import { Tenure } from "./tenure.ts";

const HEARTBEATS_PER_LEASE = 4;

/** What holding shards involves. */
export interface ShardWork {
  load(tenures: readonly Tenure[]): Promise<void>;
  /** Finishes what is under way. With `handOver`, also stores the transient state for the next holder. */
  unload(tenures: readonly Tenure[], handOver: boolean): Promise<void>;
}

interface Ports {
  readonly storage: StoragePort;
  readonly bus: Bus;
  readonly log: Log;
  readonly membership: Membership;
  readonly work: ShardWork;
}

/** Keeps this replica holding its share of the shards, as others come and go. */
export class LeaseKeeper {
  readonly #ports: Ports;
  readonly #settings: DispatchSettings;
  readonly #tenures = new Map<number, Tenure>();
  readonly #heartbeat: Periodic;
  /** Loading a shard may take longer than a lease, so moves run apart from the heartbeat. */
  readonly #moves = new Serial();
  readonly #holdsShare = deferred();
  #stopping = false;
  #failing = false;
  #joined = false;
  #unsubscribe: (() => void) | undefined;

  constructor(ports: Ports, settings: DispatchSettings) {
    this.#ports = ports;
    this.#settings = settings;
    this.#heartbeat = new Periodic(settings.leaseMs / HEARTBEATS_PER_LEASE, () => this.#beat(), this.#report);
    this.#holdsShare.promise.catch(() => {});
  }

  /** Resolves once this replica serves its whole share. */
  async start(): Promise<void> {
    const { address, soleBroker, leaseMs } = this.#settings;
    if (soleBroker) await this.#ports.membership.removeOthers();
    if (this.#stopping) return;
    this.#unsubscribe = this.#ports.bus.subscribe(SHARDS_CHANGED, () => this.check());
    this.#heartbeat.start();
    this.check();
    // By then the leases of a broker that was killed have lapsed.
    const rivalCheck = address === "" ? setInterval(() => this.#refuseBesideRival(), leaseMs * 1.5) : undefined;
    await this.#holdsShare.promise.finally(() => clearInterval(rivalCheck));
  }

  /** Looks now whether the leases still stand. */
  check(): void {
    this.#heartbeat.wake();
  }

  async stop(): Promise<void> {
    const { membership, bus } = this.#ports;
    this.#stopping = true;
    this.#unsubscribe?.();
    this.#holdsShare.reject(new BrokerError("resource.temporaryUnavailable", "dispatch was stopped while starting"));
    await this.#moves.run(() => this.#releaseAll()).catch(this.#report);
    // Its successors need not wait for the rest.
    bus.publish(SHARDS_CHANGED, {});
    await this.#heartbeat.stop();
    for (const tenure of this.#tenures.values()) tenure.end();
    if (this.#joined) await membership.leave().catch(this.#report);
    bus.publish(SHARDS_CHANGED, {});
  }

  async #beat(): Promise<void> {
    const { membership, bus } = this.#ports;
    // The answer may be older than a lease that is acquired while it is on its way.
    const tenures = [...this.#tenures.values()];
    await membership.renew();
    this.#failing = false;
    const fences = new Map(membership.group.leases.map(({ name, fence }) => [name, fence]));
    for (const { state, fence, abandon } of tenures) {
      if (state === "leaving" || fences.get(fence.lease) === fence.number) continue;
      abandon(new BrokerError("resource.temporaryUnavailable.fenced", "its lease has gone to another replica"));
    }
    if (!this.#joined) bus.publish(SHARDS_CHANGED, {});
    this.#joined = true;
    if (this.#moves.idle && !this.#stopping) this.#moves.run(() => this.#rebalance()).catch(this.#report);
  }

  async #rebalance(): Promise<void> {
    const { storage, membership } = this.#ports;
    const share = this.#settings.address === "" ? new Set(ALL_SHARDS) : shareOf(membership.id, membership.candidates);
    const taken = this.#heldByOthers();
    const free = [...share].filter((shard) => !this.#tenures.has(shard) && !taken.has(shard));
    const surplus = [...this.#tenures.values()].filter(({ shard }) => !share.has(shard));
    // A lease outlives its tenure when that was abandoned, or when a release did not get through.
    const stray = membership.group.leases
      .filter(({ name, holder }) => holder === membership.id && !share.has(shardOfLease(name)))
      .flatMap(({ name }) => (this.#tenures.has(shardOfLease(name)) ? [] : name));
    const acquired = free.length > 0 ? await this.#acquire(free) : 0;
    if (surplus.length > 0) await this.#release(surplus, true);
    if (stray.length > 0) await storage.releaseLeases({ member: membership.id, names: stray, handedOver: false });
    if ([...share].every((shard) => this.#tenures.has(shard))) this.#holdsShare.resolve();
    if (acquired + surplus.length === 0) return;
    this.#ports.log.info({ shards: this.#tenures.size }, "the shards of this replica have changed");
    this.#ports.bus.publish(SHARDS_CHANGED, {});
    this.check();
  }

  #heldByOthers(): Set<number> {
    const { id, group } = this.#ports.membership;
    return new Set(group.leases.filter(({ holder }) => holder !== id).map(({ name }) => shardOfLease(name)));
  }

  async #acquire(shards: readonly number[]): Promise<number> {
    const { storage, membership, work } = this.#ports;
    const { leases } = await storage.acquireLeases({ member: membership.id, names: shards.map(leaseOfShard) });
    const tenures = leases.map((lease) => new Tenure(lease, this.#onAbandon));
    for (const tenure of tenures) this.#tenures.set(tenure.shard, tenure);
    try {
      if (tenures.length > 0) await work.load(tenures);
    } catch (error) {
      this.#forget(tenures);
      throw error;
    }
    for (const tenure of tenures) if (tenure.state === "loading") tenure.state = "serving";
    return tenures.length;
  }

  async #releaseAll(): Promise<void> {
    const { membership } = this.#ports;
    if (this.#tenures.size === 0) return;
    await membership.announceLeaving();
    await this.#release([...this.#tenures.values()], membership.candidates.length > 0);
  }

  async #release(held: readonly Tenure[], handedOver: boolean): Promise<void> {
    const { storage, membership, work } = this.#ports;
    const tenures = held.filter(({ state }) => state !== "ended");
    for (const tenure of tenures) tenure.state = "leaving";
    try {
      await work.unload(tenures, handedOver);
    } finally {
      this.#forget(tenures);
    }
    await storage.releaseLeases({ member: membership.id, names: tenures.map(({ fence }) => fence.lease), handedOver });
  }

  #forget(tenures: readonly Tenure[]): void {
    for (const tenure of tenures) {
      tenure.end();
      this.#tenures.delete(tenure.shard);
    }
  }

  #refuseBesideRival(): void {
    if (this.#heldByOthers().size === 0) return;
    const advice = "stop it, or give this one another database or --table-name-prefix";
    this.#holdsShare.reject(
      new BrokerError("resource.configuration", `another broker is using this database; ${advice}`),
    );
  }

  readonly #onAbandon = ({ shard }: Tenure, cause: unknown): void => {
    this.#tenures.delete(shard);
    this.#ports.log.warn({ shard }, `gave up a shard: ${messageOf(cause)}`);
  };

  readonly #report = (error: unknown): void => {
    if (!this.#failing) this.#ports.log.warn(`cannot keep the shard leases: ${messageOf(error)}`);
    this.#failing = true;
  };
}
