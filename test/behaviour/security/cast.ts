import { appendFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { afterAll } from "vitest";
import { unique } from "../../support/broker.ts";
import { AUDIENCE, createSigner, ISSUER, keySetOf } from "../../support/issuer.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";

/** Both are hashes of "secret". */
export const DES = "abNANd1rDfiNc";
export const BCRYPT = "$2y$04$abcdefghijklmnopqrstuu2r9OfJnfCsdneAXAGHnS4UpFFP8WIrW";

export const PASSWORD = { password: "secret" };
export const DENIED = { code: "user.security.authentication.accessDenied" };
export const FORBIDDEN = { code: "user.security.authorization.notAuthorized" };
export const PATIENTLY = { timeout: 30_000 };

export const folder = await temporaryFolder();
afterAll(() => folder[Symbol.asyncDispose]());

export const htpasswd = join(folder.path, "htpasswd");
await writeFile(htpasswd, `root:${BCRYPT}\n`);

export const signer = await createSigner();
export const keySet = join(folder.path, "keys.json");
await writeFile(keySet, keySetOf(signer));

/** For a broker that takes passwords and tokens. */
export const LOGINS = [
  ...["--htpasswd", htpasswd, "--admin-users", "root"],
  ...["--jwt-keys", keySet, "--jwt-issuer", ISSUER, "--jwt-audience", AUDIENCE, "--jwt-admin-role", "operator"],
];

export const by = ($case, value) => ({ selector: { by: { $case, value } } });

/** Adds a line for a new user. */
export async function enrol(rights = "", hash = DES) {
  const user = unique("user");
  await appendFile(htpasswd, `${user}:${hash}:${rights}\n`);
  return user;
}

/** The code that a call fails with, or "ok". */
export function codeOf(call: Promise<unknown>): Promise<string> {
  return call.then(
    () => "ok",
    ({ code }) => code,
  );
}
