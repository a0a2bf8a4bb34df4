import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { managed, managementClient } from "../../support/management-client.ts";

const BOILER = "blastermq:type=Boiler";

export function grpcTests(broker: TestBroker): void {
  test("gRPC describes, queries, gets, sets and invokes, with typed values", async () => {
    const { call } = managementClient(broker.address);
    const user = unique("grpc");
    await broker.connect({ session: `${user}/1` });
    const name = `blastermq:type=session,name=${user}/1`;

    expect(await call("getCaller")).toEqual({ user: "", role: "administrator" });
    const [boiler] = (await call("describe", { kind: "Boiler" })).kinds;
    expect(boiler.attributes[1].descriptorFields.get("legalValues")).toEqual(
      managed("list", { items: ["eco", "boost"] }),
    );
    expect(boiler.operations[1]).toMatchObject({ name: "drain", impact: "destructive", returns: "" });
    expect((await call("exportDescriptors", { kind: "Boiler", format: "xml" })).document).toContain(
      "Has &lt;every&gt;",
    );

    await call("setAttribute", { name, attribute: "dispatcherActive", value: managed("boolean", false) });
    const pattern = `blastermq:type=session,name=${user}/*`;
    expect(await call("query", { pattern, attributes: ["dispatcherActive"] })).toMatchObject({
      objects: [{ name, id: `${user}/1`, attributes: new Map([["dispatcherActive", managed("boolean", false)]]) }],
      next: "",
    });
    expect(Object.fromEntries((await call("getObject", { name })).object.attributes)).toMatchObject({
      publicSessionId: managed("integer", 1),
      loginDate: managed("timeMs", expect.any(Number)),
      subscriptions: managed("list", { items: [] }),
    });
    const given = new Map(Object.entries({ value: managed("float", 1.5), double: managed("text", "true") }));
    expect(await call("invoke", { name: BOILER, operation: "scale", arguments: given })).toEqual({
      result: managed("float", 3),
    });
  });

  test.each([
    ["getObject", { name: "blastermq:type=session,name=*" }, "does not name one object"],
    ["getObject", { name: "blastermq:type=sesion,name=a/1" }, "did you mean session?"],
    ["query", { limit: 1_001 }, "the limit must be"],
    ["query", { after: "x" }, "after must be"],
    ["query", { pattern: "x".repeat(2 ** 20) }, "the limit is 1048576"],
    ["setAttribute", { name: BOILER, attribute: "target" }, "the value must be"],
    ["invoke", { name: BOILER, operation: "scale" }, "the value for scale is missing"],
    ["listNotifications", { filter: { severity: 7 } }, "at most 6"],
  ])("gRPC refuses a bad %s (%#)", async (method, request, message) => {
    await expect(managementClient(broker.address).call(method, request)).rejects.toMatchObject({
      code: expect.stringMatching(/^user\.illegalArgument/),
      message: expect.stringContaining(message),
    });
  });

  test("changes and a plugin's notifications are streamed over gRPC, and kept", async () => {
    const { call, watch } = managementClient(broker.address);
    const [all, grave] = [await watch({ sourceKind: "Boiler" }), await watch({ sourceKind: "Boiler", severity: 2 })];
    await call("setAttribute", { name: BOILER, attribute: "mode", value: managed("text", "boost") });
    await call("invoke", { name: BOILER, operation: "drain" });
    await call("invoke", { name: BOILER, operation: "overheat" });

    const change = await all.next();
    expect(change).toMatchObject({ type: "jmx.attribute.change", sourceKind: "Boiler", sourceId: "-" });
    expect(Object.fromEntries(change.data)).toMatchObject({ attribute: "mode", oldValue: "eco", newValue: "boost" });
    expect(await all.next()).toMatchObject({ type: "jmx.modelmbean.generic", message: "draining", severity: 6 });
    const overheated = await grave.next();
    expect(overheated).toMatchObject({ type: "boiler.overheated", data: new Map([["celsius", "99"]]) });
    const kept = async () => (await call("listNotifications", { filter: { types: ["boiler"] } })).notifications;
    await expect.poll(kept).toContainEqual(overheated);
    await call("setAttribute", { name: BOILER, attribute: "mode", value: managed("text", "eco") });
  });
}
