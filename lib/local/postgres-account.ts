import { lchown, readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { BrokerError } from "../errors/broker-error.ts";

export interface Account {
  readonly uid: number;
  readonly gid: number;
}

const NOBODY: Account = { uid: 65534, gid: 65534 };

/**
 * Postgres refuses to run as root. For root this gives the account to run it under: the owner of its folder, or else
 * `nobody`. For anybody else it gives undefined.
 */
export async function accountFor(folder: string): Promise<Account | undefined> {
  if (process.geteuid?.() !== 0) return undefined;
  if (process.platform !== "linux") {
    throw new BrokerError(
      "resource.configuration",
      "the embedded Postgres cannot be started by root on this system; run as an ordinary user, or use --database-url",
    );
  }
  const owner = await stat(folder).catch(() => undefined);
  return owner === undefined || owner.uid === 0 ? NOBODY : { uid: owner.uid, gid: owner.gid || NOBODY.gid };
}

/** Gives the account a folder that root has made, or has restored from a backup. */
export async function handOver(folder: string, account: Account | undefined): Promise<void> {
  if (account !== undefined && (await stat(folder)).uid !== account.uid) await chownTree(folder, account);
}

/** Each folder changes hands after its content, so that an interrupted run is taken up again. */
async function chownTree(folder: string, account: Account): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    await (entry.isDirectory() ? chownTree(path, account) : lchown(path, account.uid, account.gid));
  }
  await lchown(folder, account.uid, account.gid);
}
