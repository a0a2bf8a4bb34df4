import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { SignJWT, UnsecuredJWT } from "jose";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { AUDIENCE, createSigner, ISSUER, keySetOf } from "../../test/support/issuer.ts";
import { temporaryFolder } from "../../test/support/temporary-folder.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { Credentials } from "./credentials.ts";
import { parseKeySet } from "./key-set-format.ts";

const DENIED = "user.security.authentication.accessDenied";
const [ec, rsa, edwards, unlisted] = await Promise.all(
  ["ES256", "RS256", "EdDSA", "ES256"].map((alg) => createSigner(alg)),
);
const now = () => Date.now() / 1000;

async function checking(keySet: string, flags = {}) {
  const folder = await temporaryFolder();
  onTestFinished(() => folder[Symbol.asyncDispose]());
  const jwtKeys = join(folder.path, "keys.json");
  await writeFile(jwtKeys, keySet);
  const logged = [];
  const log = pino({ level: "warn" }, { write: (line) => logged.push(JSON.parse(line).msg) });
  const settings = resolveSettings({ jwtKeys, jwtIssuer: ISSUER, jwtAudience: AUDIENCE, ...flags }, {});
  const credentials = new Credentials(settings, log);
  onTestFinished(() => credentials.stop());
  await credentials.start();
  const login = async (token: string | Promise<string>, user = "joe") => credentials.authenticate(user, await token);
  return { jwtKeys, logged, login };
}

test("a token from any key of the set gives every verb until it expires, and no role", async () => {
  const { login } = await checking(keySetOf(ec, rsa, edwards));
  for (const signer of [ec, rsa, edwards]) {
    const rights = await login(signer.sign({ sub: "joe", exp: 4e9, aud: ["other", AUDIENCE], roles: ["admin"] }));
    expect(rights).toEqual({ deny: true, rules: [], administrator: false, viewer: false, expiresMs: 4e12 });
  }
});

test.each([
  [{ iss: "https://other.example" }, /claim iss is not/],
  [{ aud: "other" }, /claim aud is not/],
  [{ aud: undefined }, /no claim aud/],
  [{ exp: undefined }, /no claim exp/],
  [{ exp: now() - 1 }, /expired/],
  [{ nbf: now() + 3000 }, /not valid yet/],
  [{ sub: "ann" }, /not for the user joe/],
  [{ sub: 7 }, /names no user/],
  [{ blastermq_rights: "publish(a" }, /cannot be read: a bracket/],
  [{ blastermq_rights: null }, /cannot be read/],
])("a token with %j is refused, with the reason", async (claims, message) => {
  const { login } = await checking(keySetOf(ec));
  await expect(login(ec.sign({ sub: "joe", ...claims }))).rejects.toMatchObject({ code: DENIED, message });
});

test("only a signature by a listed key, with a listed algorithm, counts", async () => {
  const { login } = await checking(keySetOf(ec, rsa), { jwtAlgorithms: "ES256" });
  const claims = { sub: "joe", iss: ISSUER, aud: AUDIENCE, exp: 4e9 };
  const [header, , signature] = (await ec.sign({ sub: "ann" })).split(".");
  const tokens = [
    await rsa.sign(claims),
    await unlisted.sign(claims),
    new UnsecuredJWT(claims).encode(),
    await new SignJWT(claims).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(JSON.stringify(ec.jwk))),
    [header, Buffer.from(JSON.stringify(claims)).toString("base64url"), signature].join("."),
    "secret",
  ];
  for (const token of tokens) await expect(login(token)).rejects.toMatchObject({ code: DENIED });
  await expect(login("x".repeat(20_000))).rejects.toThrow("the token has 20000 bytes; the limit is 16384");
});

test("claims of the operator's choice give the user, the rights and the roles", async () => {
  const { login } = await checking(keySetOf(ec), {
    jwtUserClaim: "name",
    jwtRightsClaim: "https://example.com/rights",
    jwtDefaultRights: "get",
    jwtRolesClaim: "realm.roles",
    jwtAdminRole: "boss",
    jwtViewerRole: "guest",
  });
  const verbs = async (rights) =>
    (await login(ec.sign({ name: "joe", "https://example.com/rights": rights }))).rules
      .slice(2)
      .map(({ verb }) => verb);
  expect(await verbs(["publish(a)", "erase"])).toEqual(["publish", "erase"]);
  expect(await verbs(undefined)).toEqual(["get"]);
  for (const nothing of ["", []]) expect(await verbs(nothing)).toEqual([]);
  const withRoles = (roles) => login(ec.sign({ name: "joe", realm: { roles } }));
  expect(await withRoles(["boss"])).toMatchObject({ administrator: true, viewer: false });
  expect(await withRoles("bosses guest")).toMatchObject({ administrator: false, viewer: true });
});

test("a token that names no key is tried against each", async () => {
  const [first, second, third] = await Promise.all([1, 2, 3].map(() => createSigner("ES256", {})));
  const { login } = await checking(keySetOf(first, second));
  expect(await login(second.sign({ sub: "joe" }))).toBeDefined();
  await expect(login(third.sign({ sub: "joe" }))).rejects.toThrow("its signature is wrong");
});

test("a new key counts at once and a removed one no longer, and a broken file leaves the old ones", async () => {
  const { jwtKeys, logged, login } = await checking(keySetOf(ec));
  await writeFile(jwtKeys, keySetOf(rsa).slice(0, 50));
  await expect(login(rsa.sign({ sub: "joe" }))).rejects.toMatchObject({ retryable: true });
  expect(await login(ec.sign({ sub: "joe" }))).toBeDefined();
  expect(logged).toEqual([expect.stringContaining(`${jwtKeys} is not JSON`)]);

  await writeFile(jwtKeys, keySetOf(rsa));
  expect(await login(rsa.sign({ sub: "joe" }))).toBeDefined();
  await expect(login(ec.sign({ sub: "joe" }))).rejects.toThrow("its key is not in the broker's key set");
});

test("an issuer that is down at the start is asked again, once for a crowd of logins", async () => {
  let requests = 0;
  const issuer = createServer((_, response) => response.writeHead(++requests === 1 ? 503 : 200).end(keySetOf(ec)));
  onTestFinished(() => void issuer.close().closeAllConnections());
  await once(issuer.listen(0, "127.0.0.1"), "listening");
  const { logged, login } = await checking("", { jwtKeys: `http://127.0.0.1:${issuer.address().port}/keys?key=hush` });
  expect(logged).toEqual([expect.stringMatching(/\/keys cannot be read: the answer is 503$/)]);
  const token = await ec.sign({ sub: "joe" });
  await Promise.all(Array.from({ length: 50 }, () => login(token)));
  expect(requests).toBe(2);
});

test("a key that has left the set stops counting without any other token being shown", async () => {
  const { jwtKeys, login } = await checking(keySetOf(ec), { jwtKeysRefreshMs: 10 });
  await writeFile(jwtKeys, keySetOf());
  const outcome = () => login(ec.sign({ sub: "joe" })).catch(({ code }) => code);
  await expect.poll(outcome, { timeout: 30_000 }).toBe(DENIED);
});

test.each([
  [{ jwtAudience: undefined }, /needs --jwt-issuer and --jwt-audience/],
  [{ jwtKeys: "http://login.example/keys" }, /https URL/],
  [{ jwtDefaultRights: "publsh" }, /--jwt-default-rights: "publsh" is not/],
])("%j stops the start", async (flags, message) => {
  await expect(checking(keySetOf(ec), flags)).rejects.toThrow(message);
});

test.each([
  ["one key alone", Buffer.from(JSON.stringify(ec.jwk))],
  ["UTF-16", Buffer.from(`\ufeff${keySetOf(ec)}`, "utf16le")],
  [
    "keys for other uses beside",
    Buffer.from(keySetOf({ jwk: { ...rsa.jwk, use: "enc" } }, { jwk: { kty: "new" } }, ec)),
  ],
])("a key set is read with %s", (_, bytes) => {
  expect(parseKeySet(bytes, "it")).toEqual({ keys: [ec.jwk] });
});

test.each([
  ["-----BEGIN PUBLIC KEY-----", /is in PEM/],
  ['{\n"keys": [],\n}', /is not JSON, at line 3/],
  ['{"jwks_uri": "https://login.example/keys"}', /whose keys are at https/],
  ["null", /no list "keys"/],
  [keySetOf({ jwk: { ...ec.jwk, d: "AA" } }), /private or a shared key/],
  [keySetOf(rsa, { jwk: { ...ec.jwk, x: "AA" } }), /damaged key, number 2/],
])("a bad key set is named for what it is (%#)", (text, message) => {
  expect(() => parseKeySet(Buffer.from(text), "it")).toThrow(message);
});
