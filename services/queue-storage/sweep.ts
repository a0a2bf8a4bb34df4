import type { Database, Statement } from "./database.ts";

const ROWS_PER_STEP = 1000;

/** Each skips rows that are locked, so neither a write nor another replica's sweep ever makes it wait. */
const SWEEPS: readonly Statement[] = [
  `DELETE FROM xbentries__records WHERE ctid = ANY (ARRAY(
     SELECT ctid FROM xbentries__records WHERE sweep_at <= now() AND expires_at <= now()
      LIMIT $1 FOR UPDATE SKIP LOCKED))
   RETURNING true`,
  // A writer that is forgotten could have a ticket applied twice, so it is kept for longer than anyone retries.
  `DELETE FROM xbentries__writers WHERE ctid = ANY (ARRAY(
     SELECT ctid FROM xbentries__writers WHERE used_at < now() - interval '7 days'
      LIMIT $1 FOR UPDATE SKIP LOCKED))
   RETURNING true`,
  `DELETE FROM xbentries__members WHERE ctid = ANY (ARRAY(
     SELECT ctid FROM xbentries__members WHERE expires_at < now()
      LIMIT $1 FOR UPDATE SKIP LOCKED))
   RETURNING true`,
].map((sql) => ({ sql, writes: true }));

/** Deletes expired records, old writers and dead members, in short transactions. */
export async function sweep(database: Database, signal: AbortSignal): Promise<void> {
  for (const statement of SWEEPS) {
    while (!signal.aborted) {
      const deleted = await database.run(statement, [ROWS_PER_STEP]);
      if (deleted.length < ROWS_PER_STEP) break;
    }
  }
}
