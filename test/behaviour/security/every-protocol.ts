import { expect, test } from "vitest";
import { bareCalls } from "../../support/bare-calls.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { createSigner } from "../../support/issuer.ts";
import { by, codeOf, DENIED, enrol, FORBIDDEN, PASSWORD, PATIENTLY, signer } from "./cast.ts";
import { type Line, PROTOCOLS } from "./protocols.ts";

const [MAX_CONNECTIONS, MAX_FAILED_LOGINS] = [3, 4];

export const DOOR_LIMITS = [
  ...["--max-connections-per-user", `${MAX_CONNECTIONS}`],
  ...["--max-failed-logins", `${MAX_FAILED_LOGINS}`, "--failed-login-window-ms", "3600000"],
];

/** What must hold whichever way a client comes in. */
export function everyProtocol(broker: TestBroker, protocol: string): void {
  const open = () => PROTOCOLS[protocol](broker);

  test("holds a user to their rights, from the file or from a token", async () => {
    const [mine, hidden] = [unique("mine"), unique("hidden")];
    const rights = `publish(${mine}),get(${mine})`;
    const user = unique("bearer");
    const token = await signer.sign({ sub: user, blastermq_rights: rights });
    for (const login of [
      { user: await enrol(rights), ...PASSWORD },
      { user, password: token },
    ]) {
      const line = await open();
      const secret = await line.login(login);
      await line.publish(secret, mine);
      await line.get(secret, mine);
      await expect(line.publish(secret, hidden)).rejects.toMatchObject(FORBIDDEN);
      await expect(line.get(secret, hidden)).rejects.toMatchObject(FORBIDDEN);
      await expect(line.erase(secret, mine)).rejects.toMatchObject(FORBIDDEN);
    }
  });

  test("refuses a token that is another user's, another service's, expired or signed by a stranger", async () => {
    const [line, sub] = [await open(), unique("bearer")];
    const tokens = [
      signer.sign({ sub: "somebody" }),
      signer.sign({ sub, aud: "another service" }),
      signer.sign({ sub, exp: Date.now() / 1000 - 1 }),
      (await createSigner("ES256", { kid: signer.jwk.kid })).sign({ sub }),
    ];
    for (const token of tokens) {
      await expect(line.login({ user: sub, password: await token })).rejects.toMatchObject(DENIED);
    }
  });

  test("gives nobody another user's session, or another's name as a sender", async () => {
    const [ann, joe, topic, line] = [await enrol(), await enrol(), unique("topic"), await open()];
    const { connect, call } = bareCalls(broker.address);
    const hers = await connect(`${ann}/1`, {}, PASSWORD);
    await expect(line.login({ user: joe, ...PASSWORD, session: hers.name })).rejects.toMatchObject(FORBIDDEN);
    const guessed = hers.secret.replace(/.(?=.{5}$)/, (letter) => (letter === "A" ? "B" : "A"));
    await expect(line.get(guessed, topic)).rejects.toMatchObject(DENIED);

    await line.publish(await line.login({ user: joe, ...PASSWORD, session: `${joe}/1` }), topic, hers.name);
    const { messages } = await call("get", hers.secret, by("topic", topic));
    expect(messages).toMatchObject([{ sender: `${joe}/1` }]);
  });

  test("holds back an address that keeps guessing a user's password, and says which", async () => {
    const [user, line] = [await enrol(), await open()];
    const guess = () => line.login({ user, password: "guess" });
    for (let count = 0; count < MAX_FAILED_LOGINS; count++) await expect(guess()).rejects.toMatchObject(DENIED);
    await expect.poll(() => guess().catch(String), PATIENTLY).toContain("--max-failed-logins");
    await broker.process.logged(`"user":"${user}","source":"127.0.0.1"`);
    await line.login({ user: await enrol(), ...PASSWORD });
  });

  test("lets a user have only so many connections, whether they log in or show a secret", async () => {
    const login = { user: await enrol(), ...PASSWORD, session: "" };
    login.session = `${login.user}/1`;
    const lines: Line[] = [await open()];
    const secret = await lines[0].login(login);
    while (lines.length < MAX_CONNECTIONS) {
      lines.push(await open());
      await lines.at(-1).get(secret, "topic");
    }
    const extra = await open();
    await expect(extra.login(login)).rejects.toThrow(`--max-connections-per-user is ${MAX_CONNECTIONS}`);
    await expect(extra.login({ ...login, password: "guess" })).rejects.toMatchObject(DENIED);
    const bySecret = await open();
    await expect.poll(() => codeOf(bySecret.get(secret, "topic")), PATIENTLY).not.toBe("ok");
    await lines[0].get(secret, "topic");

    lines.pop().close();
    await expect.poll(() => codeOf(extra.login(login)), PATIENTLY).toBe("ok");
  });
}
