import { required } from "../../lib/errors/broker-error.ts";
import type {
  AcquiredLease,
  AcquireLeasesRequest,
  AcquireLeasesResponse,
  DescribeGroupRequest,
  DescribeGroupResponse,
  Group,
  HeartbeatRequest,
  HeartbeatResponse,
  Lease,
  Member,
  ReleaseLeasesRequest,
  ReleaseLeasesResponse,
  RemoveMemberRequest,
  RemoveMemberResponse,
} from "../../lib/generated/blastermq/internal/v1/storage.js";
import type { Database, Statement } from "./database.ts";

const MIN_HEARTBEAT_TIMEOUT_MS = 5000;

const HEARTBEAT: Statement = {
  sql: "SELECT * FROM xbentries__heartbeat($1, $2, $3, $4, $5)",
  writes: true,
  urgent: true,
};
const DESCRIBE_GROUP: Statement = { sql: "SELECT * FROM xbentries__describe_group($1)", writes: false, urgent: true };
const REMOVE_MEMBER: Statement = { sql: "DELETE FROM xbentries__members WHERE id = $1", writes: true, urgent: true };

// These two wait for the writes under a lease, so they must not take a connection that a heartbeat needs.
const ACQUIRE_LEASES: Statement = {
  sql: `SELECT name, fence, handed_over AS "handedOver" FROM xbentries__acquire_leases($1, $2)`,
  writes: true,
};
const RELEASE_LEASES: Statement = { sql: "SELECT xbentries__release_leases($1, $2, $3)", writes: true };

interface MemberRow extends Member {
  readonly leases: Lease[];
}

export async function heartbeat(database: Database, request: HeartbeatRequest): Promise<HeartbeatResponse> {
  const { group, lifetimeMs } = request;
  const { id, address, leaving } = required(request.member, "member");
  // An answer that comes after the lifetime is of no use, and waiting for it would keep a dead connection.
  const timeoutMs = Math.max(lifetimeMs, MIN_HEARTBEAT_TIMEOUT_MS);
  return { group: toGroup(await database.run(HEARTBEAT, [group, id, address, leaving, lifetimeMs], timeoutMs)) };
}

export async function describeGroup(database: Database, request: DescribeGroupRequest): Promise<DescribeGroupResponse> {
  return { group: toGroup(await database.run(DESCRIBE_GROUP, [request.group])) };
}

export async function removeMember(database: Database, request: RemoveMemberRequest): Promise<RemoveMemberResponse> {
  await database.run(REMOVE_MEMBER, [request.member]);
  return {};
}

export async function acquireLeases(database: Database, request: AcquireLeasesRequest): Promise<AcquireLeasesResponse> {
  return { leases: await database.run<AcquiredLease>(ACQUIRE_LEASES, [request.member, request.names]) };
}

export async function releaseLeases(database: Database, request: ReleaseLeasesRequest): Promise<ReleaseLeasesResponse> {
  await database.run(RELEASE_LEASES, [request.member, request.names, request.handedOver]);
  return {};
}

function toGroup(rows: readonly MemberRow[]): Group {
  return {
    members: rows.map(({ id, address, leaving }) => ({ id, address, leaving })),
    leases: rows.flatMap((row) => row.leases),
  };
}
