import { illegal } from "../../../lib/errors/broker-error.ts";
import type { ManageRequest, ManageResponse } from "../../../lib/generated/blastermq/internal/v1/admin.js";
import { ManagementServiceDefinition } from "../../../lib/generated/blastermq/v1/management.js";
import type { Catalog } from "../../../lib/management/catalog.ts";
import type { ManagedKind } from "../../../lib/management/managed-kind.ts";
import { modelsToXml } from "../../../lib/management/model-xml.ts";
import { readName } from "../../../lib/management/names.ts";
import { PAGE_SIZES, parseInteger, VISIBILITIES } from "../../../lib/management/values.ts";
import { filterIn, notificationMessage } from "../../../lib/notifications/messages.ts";
import { decode } from "../../../lib/rpc/decode.ts";
import { encode, type MethodDefinition, type RequestOf, type ResponseOf } from "../../../lib/rpc/port.ts";
import type { SessionPort } from "../../../lib/service/service.ts";
import { admit, assertMayInvoke, assertMaySet, type Caller } from "../access.ts";
import type { Hub } from "../notifications/hub.ts";
import { kindMessage, objectMessage, textIn, valueMessage } from "./messages.ts";

const DEFAULT_PAGE_SIZE = 100;

/** The gateway streams notifications from the bus by itself. */
type Methods = Omit<typeof ManagementServiceDefinition.methods, "watchNotifications">;

type Handlers = {
  [Name in keyof Methods]: (request: RequestOf<Methods[Name]>, caller: Caller) => Promise<ResponseOf<Methods[Name]>>;
};

interface Parts {
  readonly catalog: Catalog;
  readonly notifications: Hub;
  readonly sessions: SessionPort;
}

/** The gRPC front end of the managed objects. Gateways pass its calls on without reading them. */
export function managementCalls(parts: Parts): (call: ManageRequest) => Promise<ManageResponse> {
  const handlers = handlersOf(parts);
  const names = Object.keys(handlers) as (keyof Methods)[];
  return async ({ method, request, authorization, peer }) => {
    const caller = await admit(parts.sessions, authorization, peer);
    const name = names.find((candidate) => ManagementServiceDefinition.methods[candidate].name === method);
    if (name === undefined) throw illegal(`this version of the admin service has no call ${method}`);
    const { requestType, responseType }: MethodDefinition = ManagementServiceDefinition.methods[name];
    const response = await handlers[name](decode(requestType, request) as never, caller);
    return { response: encode(responseType, response), expiresMs: caller.rights.expiresMs };
  };
}

function handlersOf({ catalog, notifications }: Parts): Handlers {
  const kindsNamed = (name: string): ManagedKind[] => (name === "" ? catalog.kinds : [catalog.kind(name)]);
  const objectNamed = (name: string): [ManagedKind, id: string] => {
    const { kind, id } = readName(name);
    return [catalog.kind(kind), id];
  };
  return {
    getCaller: async (_, { user, role }) => ({ user, role }),

    describe: async ({ kind }) => ({ kinds: kindsNamed(kind).map(kindMessage) }),

    async exportDescriptors({ kind, format }) {
      const kinds = kindsNamed(kind).map(({ info }) => info);
      if (format === "xml") return { document: modelsToXml(kinds) };
      if (format === "json" || format === "") return { document: JSON.stringify({ kinds }) };
      throw illegal("the format must be json or xml");
    },

    async query({ pattern, attributes, limit, after }) {
      const query = { pattern, attributes: noneIfEmpty(attributes), limit: pageSize(limit), after };
      const { objects, next = "", missing } = await catalog.query(query);
      return { objects: objects.map((object) => objectMessage(catalog.kind(object.kind), object)), next, missing };
    },

    async getObject({ name, attributes, visibility }) {
      const [kind, id] = objectNamed(name);
      const upTo = parseInteger(`${visibility || VISIBILITIES.max}`, "the visibility", VISIBILITIES);
      return { object: objectMessage(kind, await kind.inspect(id, noneIfEmpty(attributes), upTo)) };
    },

    async setAttribute({ name, attribute, value }, caller) {
      assertMaySet(caller);
      const [kind, id] = objectNamed(name);
      await kind.write(id, attribute, caller.name, textIn(value, "the value"));
      return {};
    },

    async invoke({ name, operation, arguments: given }, caller) {
      const [kind, id] = objectNamed(name);
      assertMayInvoke(caller, kind.member(operation));
      const texts = Object.fromEntries(Array.from(given, ([key, value]) => [key, textIn(value, "an argument")]));
      const result = await kind.invoke(id, operation, caller.name, texts);
      return { result: valueMessage(result, kind.info.element("operation", operation)?.returns) };
    },

    async listNotifications({ filter, limit, before }) {
      const page = await notifications.list(filterIn(filter), { limit: pageSize(limit), before: before || undefined });
      return {
        notifications: page.notifications.map(notificationMessage),
        next: page.next ?? "",
        missing: page.missing,
      };
    },
  };
}

function pageSize(limit: number): number {
  return parseInteger(`${limit || DEFAULT_PAGE_SIZE}`, "the limit", PAGE_SIZES);
}

function noneIfEmpty(names: readonly string[]): readonly string[] | undefined {
  return names.length === 0 ? undefined : names;
}
