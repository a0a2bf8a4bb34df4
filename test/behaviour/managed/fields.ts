import { expect, test } from "vitest";
import { Descriptor } from "../../../lib/management/descriptor.ts";
import { parseXml } from "../../../lib/xml/parse.ts";
import { adminApi } from "../../support/admin-api.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { scrape } from "../../support/metrics.ts";

/** The descriptor fields of a plugin's objects, and queries, over HTTP and by command. */
export function fieldTests(broker: TestBroker): void {
  const api = () => adminApi(broker.ready.admin);
  const v1 = (path: string) => fetch(`${broker.ready.admin}/api/v1${path}`);
  const set = (name: string, value: unknown) => api().call("PUT", `/Boiler/-/attributes/${name}`, { value });
  const read = async (name: string) => (await api().get(`/Boiler/-/attributes/${name}`)).value;
  const query = async (parameters) => (await v1(`/query?${new URLSearchParams(parameters)}`)).json();

  test("bounds and legal values are enforced, whichever way a value comes", async () => {
    const client = await broker.connect();
    expect((await set("target", 90.5)).body.error.message).toBe('target must be a number from 5 up to 90, not "90.5"');
    expect((await set("mode", "turbo")).body.error.message).toBe('mode must be one of eco, boost, not "turbo"');
    await expect(client.publish({ topic: "__cmd:object/Boiler/?target", content: "4" })).rejects.toThrow("from 5");
    expect(await read("target")).toBe(20.5);
    await client.publish({ topic: "__cmd:object/Boiler/?target", content: "6.25e1" });
    expect(await read("target")).toBe(62.5);
  });

  test("a gauge is a metric", async () => {
    await set("target", 41.5);
    const { samples } = await scrape(broker);
    expect(samples.filter(({ name }) => name.startsWith("blastermq_managed_boiler_target"))).toMatchObject([
      { value: 41.5 },
    ]);
  });

  test("a cached value is read once, until an operation may have changed it", async () => {
    const first = await read("reads");
    await api().invoke("Boiler/-", "scale", { value: 1 });
    expect(await read("reads")).toBe(first);
    expect(await api().invoke("Boiler/-", "drain")).toBe(null);
    expect(await read("reads")).toBe(first + 1);
  });

  test("what is disabled, folded away or failing does not cost the rest", async () => {
    await set("heating", false);
    expect((await api().call("GET", "/Boiler/-/attributes/flame")).body.error.message).toContain("is disabled");
    expect(await api().get("/Boiler/-")).toMatchObject({
      name: "blastermq:type=Boiler",
      attributes: { mode: "eco", flame: null, broken: null },
      disabled: ["flame"],
      errors: { broken: { message: "the probe is off" } },
    });
    await set("heating", true);
    const { attributes } = await api().get("/Boiler/-?visibility=2");
    expect(attributes.flame).toBe(7);
    expect(Object.keys(attributes)).not.toContain("reads");
  });

  test("the log has values only where they are asked for and can be read", async () => {
    await set("pin", "pin-4711");
    await set("never", "private-text");
    await set("target", 33.25);
    await broker.process.logged('"newValue":"33.25"}');
    expect(broker.log).toMatch(/"caller":"anyone at [^"]+","kind":"Boiler","id":"-","member":"never","msg"/);
    expect(broker.log).not.toMatch(/pin-4711|private-text/);
    const kept = await (await v1("/notifications?kind=Boiler")).text();
    expect(kept).toContain("has set pin");
    expect(kept).not.toContain("pin-4711");
    expect((await api().call("GET", "/Boiler/-/attributes/pin")).body.error.message).toContain("can only be set");
  });

  test("an object's getters, setters and methods are its members", async () => {
    await api().invoke("Cache/-", "put", { p1: "c", p2: "three" });
    expect(await api().invoke("Cache/-", "peek", { key: "c" })).toBe("three");
    expect(await api().call("PUT", "/Cache/-/attributes/Limit", { value: 0 })).toMatchObject({ status: 400 });
    await api().call("PUT", "/Cache/-/attributes/Limit", { value: 5 });
    expect((await api().get("/Cache/-")).attributes).toEqual({ size: 1, Limit: 5, Empty: false });
  });

  test("the XML of every kind holds the same descriptors as its JSON", async () => {
    const { kinds } = await (await v1("/descriptors")).json();
    const inJson = (info) => [
      info.descriptor,
      ...[info.attributes, info.operations, info.parameters, info.notifications].flatMap((all = []) =>
        all.flatMap(inJson),
      ),
    ];
    const inXml = ({ name, innerXml, children = [] }) =>
      name === "Descriptor"
        ? [Descriptor.fromXml(`<Descriptor>${innerXml}</Descriptor>`).toJSON()]
        : children.flatMap(inXml);
    expect(inXml(parseXml(await (await v1("/descriptors?format=xml")).text(), "the export"))).toEqual(
      kinds.flatMap(inJson),
    );
    expect(kinds.find(({ name }) => name === "Boiler").attributes[0]).toMatchObject({
      name: "target",
      writable: true,
      descriptor: { descriptorType: "attribute", units: "Cel", minValue: 5, maxValue: 90, default: 20.5 },
    });
  });

  test("a query finds objects of any kind by pattern, each once, whatever their names hold", async () => {
    const stem = unique("q");
    const client = await broker.connect({ session: `${stem}/1` });
    const topics = ["a", 'b,c=d:"e"', "f*", "fg", "h\\i"].map((rest) => `${stem}.${rest}`);
    for (const topic of topics) await client.publish({ topic, content: "x" });

    const found = [];
    for (let after = ""; after !== undefined; ) {
      const page = await query({ pattern: `*:name=${stem}*,*`, limit: 2, after, attributes: "uniqueKey" });
      expect(page.objects.length).toBeLessThanOrEqual(2);
      found.push(...page.objects);
      after = page.next;
    }
    expect(found.filter(({ kind }) => kind === "topic").map(({ attributes }) => attributes.uniqueKey)).toEqual(topics);
    expect(found).toContainEqual({ name: `blastermq:type=user,name=${stem}`, kind: "user", id: stem, attributes: {} });
    for (const { name } of found) expect((await query({ pattern: name })).objects).toMatchObject([{ name }]);

    const names = async (pattern) => (await query({ pattern })).objects.map(({ name }) => name);
    expect(await names(`:type=t?pic,name=${stem}.?g`)).toEqual([`blastermq:type=topic,name=${stem}.fg`]);
    expect(await names("blastermq:type=Boiler")).toEqual(["blastermq:type=Boiler"]);
    for (const none of ["other:*", "blastermq:type=topic", "blastermq:colour=red,*", "blastermq:type=Boiler,name=*"]) {
      expect(await names(none)).toEqual([]);
    }
    expect((await query({ pattern: "blastermq:type=topic,name=a:b" })).error.message).toContain("is no object name");
    expect((await query({ attributes: "uniqueKye" })).error.message).toContain("did you mean uniqueKey?");
  });
}
