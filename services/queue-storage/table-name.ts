import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { TableSettings } from "./settings.ts";

/** Postgres cuts an identifier at 63 bytes, and the derived names need the rest. */
const MAX_LENGTH = 40;

/** Derived names have two underscores in a row. No table name has, so two brokers' names never meet. */
const VALID_NAME = /^(?!pg_|.*__)[a-z_][a-z0-9_]*$/;

/** The name of the common table, folded as Postgres folds a name without quotes. */
export function tableName({ tableNamePrefix, entriesTableName }: TableSettings): string {
  const name = (tableNamePrefix + entriesTableName).toLowerCase();
  if (name.length <= MAX_LENGTH && VALID_NAME.test(name)) return name;
  throw new BrokerError(
    "resource.configuration",
    `${JSON.stringify(name)} cannot be a table name: make --table-name-prefix and --entries-table-name add up to ` +
      `at most ${MAX_LENGTH} letters, digits and single underscores that do not start with a digit or "pg_"`,
  );
}

/** All our SQL is written for the default name, `xbentries`. This puts another in its place, in derived names too. */
export function forTable(name: string, sql: string): string {
  return sql.replace(/\bxbentries(\w*)/g, `"${name}$1"`);
}
