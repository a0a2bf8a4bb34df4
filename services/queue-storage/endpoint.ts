import type pg from "pg";
import type { TlsOptions } from "../../lib/tls/material.ts";

/** Where Postgres is and how it is reached, as pg takes it. `tls` takes the place of what the URL says about that. */
export function endpointOf(
  url: string,
  tls: TlsOptions | undefined,
): Pick<pg.ClientConfig, "connectionString" | "ssl"> {
  if (tls === undefined) return { connectionString: url };
  // Any of these would make pg put settings of its own in place of ours.
  return { connectionString: url.replace(/(?<=[?&])ssl(mode|cert|key|rootcert)?=[^&]*&?/g, ""), ssl: tls };
}
