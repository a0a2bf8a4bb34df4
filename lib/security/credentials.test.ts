import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { temporaryFolder } from "../../test/support/temporary-folder.ts";
import { Credentials } from "./credentials.ts";

/** Of "secret" and of "pässwörd", as crypt(3) and OpenSSL compute them. */
const HASHES = {
  des: ["abNANd1rDfiNc", "abzp3RXJm5gNA"],
  apr1: ["$apr1$r31.Kx/Q$.ehEmnOdJ/6hz.Amek59m1", "$apr1$r31.Kx/Q$KG5lzInr7ZrkSPMxX2Ckf0"],
  sha: ["{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=", "{SHA}9Rfd8dMqES/xrVXGbRsSyzjn6Pc="],
  bcrypt: [
    "$2y$04$abcdefghijklmnopqrstuu2r9OfJnfCsdneAXAGHnS4UpFFP8WIrW",
    "$2y$04$abcdefghijklmnopqrstuuyx2n0Zzopyr9QuYTMCfOJJOj526QVoC",
  ],
};
const [SECRET, OTHER] = HASHES.des;
const DENIED = { code: "user.security.authentication.accessDenied" };

async function credentialsOf(content, settings = {}) {
  const folder = await temporaryFolder();
  onTestFinished(() => folder[Symbol.asyncDispose]());
  const htpasswd = join(folder.path, "htpasswd");
  await writeFile(htpasswd, content);
  const logged = [];
  const log = pino({ level: "warn" }, { write: (line) => logged.push(JSON.parse(line).msg) });
  const credentials = new Credentials({ htpasswd, ...settings }, log);
  onTestFinished(() => credentials.stop());
  const login = (user, password) => credentials.authenticate(user, password);
  return { credentials, htpasswd, logged, login };
}

test.each(Object.entries(HASHES))("a %s hash accepts its password and no other", async (_, [plain, accented]) => {
  const { login } = await credentialsOf(`joe:${plain}\nzoë:${accented}`);
  const attempts = [login("joe", "secret"), login("zoë", "pässwörd"), login("joe", "secret")];
  expect(await Promise.all(attempts)).toEqual(Array(3).fill({ deny: true, rules: [], administrator: false }));
  for (const wrong of ["", "Secret", "pässwörd", plain])
    await expect(login("joe", wrong)).rejects.toMatchObject(DENIED);
});

test("an unknown user and a wrong password get the same answer, even with another's password", async () => {
  const { login } = await credentialsOf(`joe:${SECRET}`);
  const [unknown, wrong] = await Promise.allSettled([login("ann", "secret"), login("joe", "guess")]);
  expect(unknown.reason).toMatchObject({ ...DENIED, message: wrong.reason.message });
});

test("NONE asks for no credentials, and an empty file lets nobody in", async () => {
  expect(await (await credentialsOf("", { htpasswd: "NONE" })).login("joe", "")).toBeUndefined();
  await expect((await credentialsOf("")).login("joe", "")).rejects.toMatchObject(DENIED);
});

test("a lone star admits unlisted users, with a warning, and leaves the listed their passwords", async () => {
  const { credentials, login, logged } = await credentialsOf(`*\njoe:${SECRET}`);
  await credentials.start();
  expect(logged).toEqual([expect.stringContaining("without a password")]);
  expect(await login("ann", "anything")).toBeDefined();
  await expect(login("joe", "anything")).rejects.toMatchObject(DENIED);
});

test("a shared line makes nobody an administrator by name", async () => {
  const settings = { adminUsers: "root, joe,joey", allowPartialUsername: true };
  const { login } = await credentialsOf(`joe:${SECRET}\n*:${SECRET}`, settings);
  const rights = await Promise.all(["joe", "joey", "root"].map((user) => login(user, "secret")));
  expect(rights.map(({ administrator }) => administrator)).toEqual([true, false, false]);
});

test("a user who may not connect is told so only after the right password", async () => {
  const { login } = await credentialsOf(`joe:${SECRET}:!connect`);
  await expect(login("joe", "guess")).rejects.toMatchObject(DENIED);
  await expect(login("joe", "secret")).rejects.toMatchObject({ code: "user.security.authorization.notAuthorized" });
});

test("an edit applies at the next login, and a broken or missing file lets nobody in until it is mended", async () => {
  const { credentials, htpasswd, login, logged } = await credentialsOf(`joe:${SECRET}`);
  await login("joe", "secret");
  await writeFile(htpasswd, `joe:${OTHER}`);
  await expect(login("joe", "secret")).rejects.toMatchObject(DENIED);

  const closed = { retryable: true, message: expect.not.stringContaining(htpasswd) };
  await writeFile(htpasswd, `joe:${SECRET}\nann`);
  await expect(login("joe", "secret")).rejects.toMatchObject(closed);
  await expect(login("joe", "pässwörd")).rejects.toMatchObject(closed);
  await rm(htpasswd);
  await expect(login("joe", "secret")).rejects.toMatchObject(closed);
  expect(logged).toEqual([expect.stringContaining(`${htpasswd}, line 2`), expect.stringContaining("no such file")]);
  await expect(credentials.start()).rejects.toThrow(`the htpasswd file ${htpasswd} cannot be read`);

  await writeFile(htpasswd, `joe:${SECRET}`);
  expect(await login("joe", "secret")).toBeDefined();
});

const TEXT = `zoë:${SECRET}:get(café)\r\n# für alle\r\n`;

test.each([
  ["UTF-8 with a BOM", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16", Buffer.from(`\ufeff${TEXT}`, "utf16le")],
  ["Latin-1", Buffer.from(TEXT, "latin1")],
])("a file in %s reads as a clean one", async (_, bytes) => {
  const { login } = await credentialsOf(bytes);
  expect((await login("zoë", "secret")).rules).toContainEqual({ verb: "get", topics: ["exact:café"] });
});

test("a flood of guesses is turned away, and holds up nobody whose password is known", async () => {
  const { login } = await credentialsOf(`joe:${HASHES.sha[0]}`);
  await login("joe", "secret");
  const guesses = Promise.allSettled(Array.from({ length: 4000 }, () => login("joe", "guess")));
  expect(await login("joe", "secret")).toBeDefined();
  const codes = new Set((await guesses).map(({ reason }) => reason.code));
  expect(codes).toEqual(new Set([DENIED.code, "resource.temporaryUnavailable"]));
  await expect(login("joe", "x".repeat(1025))).rejects.toMatchObject({ code: "user.illegalArgument.tooLarge" });
});
