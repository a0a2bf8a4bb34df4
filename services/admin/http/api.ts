import { type ManagedKind, NotFound } from "../../../lib/management/managed-kind.ts";
import { parseInteger } from "../../../lib/management/values.ts";
import { assertMaySet } from "../access.ts";
import { asObject, asText } from "./json-body.ts";
import { jsonReply } from "./replies.ts";
import type { Call, Route } from "./router.ts";

const PAGE_SIZES = { min: 1, max: 1_000 };

/** The JSON front end of the registry. It knows no kind of object by name. */
export function objectRoutes(kinds: () => readonly ManagedKind[]): Route[] {
  const route = (method: Route["method"], path: string, answer: (call: Call) => object | Promise<object>): Route => ({
    method,
    path: `/api/v1/objects${path}`,
    answer: async (call) => jsonReply(await answer(call)),
  });
  const kindOf = ({ param }: Call): ManagedKind => {
    const kind = kinds().find(({ name }) => name === param("kind"));
    if (kind === undefined) throw new NotFound(`there is no kind of object "${param("kind")}"`);
    return kind;
  };
  const namesOf = ({ query }: Call): string[] | undefined => query.get("attributes")?.split(",").filter(Boolean);
  return [
    route("GET", "", () => ({ kinds: kinds().map(({ name, description }) => ({ name, description })) })),
    route("GET", "/:kind", (call) => page(kindOf(call), call.query, namesOf(call))),
    route("GET", "/:kind/:id", async (call) => ({
      id: call.param("id"),
      attributes: await kindOf(call).readMany(call.param("id"), namesOf(call)),
    })),
    route("GET", "/:kind/:id/attributes/:name", async (call) => ({
      value: (await kindOf(call).read(call.param("id"), call.param("name"))) ?? null,
    })),
    route("PUT", "/:kind/:id/attributes/:name", async (call) => {
      assertMaySet(call.caller);
      const value = asText((await call.body(["value"])).value, "the value");
      await kindOf(call).write(call.param("id"), call.param("name"), value);
      return {};
    }),
    route("POST", "/:kind/:id/operations/:name", async (call) => {
      const given = asObject((await call.body(["arguments"])).arguments ?? {}, "the arguments");
      const texts = Object.fromEntries(
        Object.entries(given).map(([key, value]) => [key, asText(value, "an argument")]),
      );
      return { result: await kindOf(call).invoke(call.param("id"), call.param("name"), call.caller.name, texts) };
    }),
  ];
}

async function page(kind: ManagedKind, query: URLSearchParams, names: string[] | undefined): Promise<object> {
  const limit = parseInteger(query.get("limit") ?? `${PAGE_SIZES.max}`, "the limit", PAGE_SIZES);
  const after = query.get("after") ?? "";
  for (const name of names ?? []) kind.member(name);
  const ids = (await kind.list()).filter((id) => id > after).sort();
  const objects: object[] = [];
  for (const id of ids.slice(0, limit)) {
    try {
      objects.push({ id, attributes: names && (await kind.readMany(id, names)) });
    } catch (error) {
      // It has gone since it was listed.
      if (!(error instanceof NotFound)) throw error;
    }
  }
  return { objects, next: ids.length > limit ? ids[limit - 1] : undefined };
}
