import { HttpRefusal, type HttpReply, jsonReply, xmlReply } from "../../../lib/http/replies.ts";
import type { Catalog } from "../../../lib/management/catalog.ts";
import type { ManagedKind, Snapshot } from "../../../lib/management/managed-kind.ts";
import type { ModelMBeanInfo } from "../../../lib/management/model-info.ts";
import { modelsToXml } from "../../../lib/management/model-xml.ts";
import { nameOf } from "../../../lib/management/names.ts";
import { quote } from "../../../lib/management/object-name.ts";
import { PAGE_SIZES, parseInteger, VISIBILITIES } from "../../../lib/management/values.ts";
import { assertMayInvoke, assertMaySet } from "../access.ts";
import { asObject, asText } from "./json-body.ts";
import type { Call, Route } from "./router.ts";

/** The JSON front end of the managed objects. It knows no kind by name. */
export function objectRoutes(catalog: Catalog): Route[] {
  const kindOf = ({ param }: Call): ManagedKind => catalog.kind(param("kind"));
  const models = (): ModelMBeanInfo[] => catalog.kinds.map(({ info }) => info);
  return [
    json("GET", "/whoami", ({ caller: { user, role } }) => ({ user, role, authenticated: user !== "" })),

    { method: "GET", path: "/api/v1/descriptors", answer: (call) => exported(call, { kinds: models() }, models()) },
    {
      method: "GET",
      path: "/api/v1/descriptors/:kind",
      answer: (call) => exported(call, kindOf(call).info, [kindOf(call).info]),
    },

    json("GET", "/query", async (call) => {
      const { objects, ...rest } = await catalog.query({ pattern: call.query.get("pattern") ?? "", ...pagingOf(call) });
      return { objects: objects.map(tersely), ...rest };
    }),

    json("GET", "/objects", () => ({ kinds: models().map(({ name, description }) => ({ name, description })) })),

    json("GET", "/objects/:kind", async (call) => {
      const prefix = call.query.get("prefix");
      const ids = prefix ? quote(prefix).replace(/"$/, '*"') : undefined;
      const { objects, next, missing } = await kindOf(call).page({ ids, ...pagingOf(call) });
      return { objects: objects.map(tersely), next, missing: missing.length > 0 ? missing : undefined };
    }),

    json("GET", "/objects/:kind/:id", async (call) => {
      const visibility = parseInteger(call.query.get("visibility") ?? "4", "the visibility", VISIBILITIES);
      const snapshot = await kindOf(call).inspect(call.param("id"), attributesOf(call), visibility);
      return { name: nameOf(call.param("kind"), snapshot.id), ...snapshot };
    }),

    json("GET", "/objects/:kind/:id/attributes/:name", async (call) => ({
      value: (await kindOf(call).read(call.param("id"), call.param("name"))) ?? null,
    })),

    json("PUT", "/objects/:kind/:id/attributes/:name", async (call) => {
      assertMaySet(call.caller);
      const value = asText((await call.body(["value"])).value, "the value");
      await kindOf(call).write(call.param("id"), call.param("name"), call.caller.name, value);
      return {};
    }),

    json("POST", "/objects/:kind/:id/operations/:name", async (call) => {
      const [kind, name] = [kindOf(call), call.param("name")];
      assertMayInvoke(call.caller, kind.member(name));
      const given = Object.entries(asObject((await call.body(["arguments"])).arguments ?? {}, "the arguments"));
      const texts = Object.fromEntries(given.map(([key, value]) => [key, asText(value, "an argument")]));
      return { result: (await kind.invoke(call.param("id"), name, call.caller.name, texts)) ?? null };
    }),
  ];
}

function json(method: Route["method"], path: string, answer: (call: Call) => object | Promise<object>): Route {
  return { method, path: `/api/v1${path}`, checksRole: true, answer: async (call) => jsonReply(await answer(call)) };
}

function exported({ query }: Call, asJson: object, models: readonly ModelMBeanInfo[]): HttpReply {
  const format = query.get("format") ?? "json";
  if (format === "json") return jsonReply(asJson);
  if (format === "xml") return xmlReply(modelsToXml(models));
  throw new HttpRefusal(400, "the format must be json or xml");
}

function attributesOf({ query }: Call): string[] | undefined {
  return query.get("attributes")?.split(",").filter(Boolean);
}

function pagingOf(call: Call): { limit: number; after: string; attributes: string[] | undefined } {
  const limit = parseInteger(call.query.get("limit") ?? `${PAGE_SIZES.max}`, "the limit", PAGE_SIZES);
  return { limit, after: call.query.get("after") ?? "", attributes: attributesOf(call) };
}

/** In a list, an object with nothing amiss says nothing about it. */
function tersely({ errors = {}, disabled = [], ...rest }: Snapshot): Snapshot {
  return { ...rest, ...(Object.keys(errors).length > 0 && { errors }), ...(disabled.length > 0 && { disabled }) };
}
