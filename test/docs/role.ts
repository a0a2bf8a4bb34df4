import { randomBytes } from "node:crypto";
import pg from "pg";

/** A role of Postgres without rights, and the URL by which it enters this database. */
export async function createRole(databaseUrl: string) {
  const name = `role_${randomBytes(8).toString("hex")}`;
  const administrator = new pg.Client(databaseUrl);
  await administrator.connect();
  await administrator.query(`CREATE ROLE ${name} LOGIN PASSWORD 'secret'`);
  return {
    name,
    url: Object.assign(new URL(databaseUrl), { username: name, password: "secret" }).href,
    async [Symbol.asyncDispose]() {
      await administrator.query(`DROP OWNED BY ${name} CASCADE; DROP ROLE ${name}`).finally(() => administrator.end());
    },
  };
}
