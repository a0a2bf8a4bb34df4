import { writeFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { adminApi } from "../../support/admin-api.ts";
import { bareCalls } from "../../support/bare-calls.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { createSigner, keySetOf } from "../../support/issuer.ts";
import { managementClient } from "../../support/management-client.ts";
import { codeOf, DENIED, FORBIDDEN, keySet, PATIENTLY, signer } from "./cast.ts";

export function tokens(broker: TestBroker): void {
  test("name their user, and a role opens the management APIs", async () => {
    const sub = unique("bearer");
    const [plain, operator] = [await signer.sign({ sub }), await signer.sign({ sub, roles: ["operator"] })];
    expect((await broker.connect({ token: () => plain })).state).toMatchObject({
      session: expect.stringContaining(sub),
    });
    const statusWith = async (headers = {}) => (await adminApi(broker.ready.admin, headers).call("GET", "")).status;
    expect(await statusWith()).toBe(401);
    expect(await statusWith({ Authorization: `Bearer ${plain}` })).toBe(403);
    expect(await statusWith({ Authorization: `Bearer ${operator}` })).toBe(200);
    const ask = (token: string) => managementClient(broker.address, `Bearer ${token}`).call("getCaller");
    await expect(ask(plain)).rejects.toMatchObject(FORBIDDEN);
    expect(await ask(operator)).toMatchObject({ user: sub });
  });

  test("end a link when they run out, unless they were renewed, and the queue waits", async () => {
    const [sub, topic, exp] = [unique("bearer"), unique("topic"), Date.now() / 1000 + 5];
    const { connect, call } = bareCalls(broker.address);
    const login = async (name: string, claims = {}) =>
      connect(name, { durable: true }, { password: await signer.sign({ sub, ...claims }) });
    const [lapsing, renewed] = await Promise.all([login(`${sub}/1`, { exp }), login(`${sub}/2`, { exp })]);
    const [lapsingLink, renewedLink] = await Promise.all([
      lapsing.openLink(),
      renewed.openLink(),
      call("refreshSession", renewed.secret, { token: await signer.sign({ sub }) }),
      lapsing.subscribe(topic),
      renewed.subscribe(topic),
    ]);
    expect(await lapsingLink.ended).toMatchObject(DENIED);
    await expect(lapsing.publish(topic, "too late")).rejects.toMatchObject(DENIED);

    await renewed.publish(topic, "kept", { persistent: true });
    await expect.poll(renewedLink.texts, PATIENTLY).toEqual(["kept"]);
    await expect.poll((await (await login(lapsing.name)).openLink()).texts, PATIENTLY).toEqual(["kept"]);
  });

  test("with fewer rights end the subscriptions that those do not allow", async () => {
    const [sub, kept, lost] = [unique("bearer"), unique("kept"), unique("lost")];
    const { connect, call } = bareCalls(broker.address);
    const session = await connect("", {}, { password: await signer.sign({ sub }) });
    await session.subscribe(kept);
    await session.subscribe(lost);
    const token = await signer.sign({ sub, blastermq_rights: ["publish", `subscribe(${kept})`] });
    await call("refreshSession", session.secret, { token });
    await session.publish(lost, "hidden");
    await session.publish(kept, "shown");
    await expect.poll((await session.openLink()).texts, PATIENTLY).toEqual(["shown"]);
  });

  test("count from the moment that their key is in the set", async () => {
    const newcomer = await createSigner("RS256");
    const password = await newcomer.sign({ sub: unique("bearer") });
    const login = () => codeOf(bareCalls(broker.address).connect("", {}, { password }));
    expect(await login()).toBe(DENIED.code);
    await writeFile(keySet, keySetOf(signer, newcomer));
    expect(await login()).toBe("ok");
  });
}
