import { closest } from "fastest-levenshtein";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Named } from "../plugin-host/named.ts";
import { type Missing, SOLE } from "./declaration.ts";
import { type Environment, type ManagedKind, NotFound, type Snapshot } from "./managed-kind.ts";
import { DOMAIN, nameOf } from "./names.ts";
import { ObjectName } from "./object-name.ts";

export interface Query {
  readonly pattern: string;
  /** Those that a kind lacks are left out. */
  readonly attributes?: readonly string[] | undefined;
  readonly limit: number;
  /** The `next` of the answer before. */
  readonly after: string;
}

export interface Match extends Snapshot {
  readonly name: string;
  readonly kind: string;
}

export interface Matches {
  readonly objects: Match[];
  readonly next: string | undefined;
  readonly missing: Missing[];
}

/** Every kind that an admin replica serves: the broker's own, and those that plugins have added for now. */
export class Catalog {
  readonly #own: readonly ManagedKind[];
  readonly #added: Named<ManagedKind>;
  #unobserve: (() => void) | undefined;

  constructor(own: readonly ManagedKind[], added: Named<ManagedKind>) {
    this.#own = own;
    this.#added = added;
  }

  get kinds(): ManagedKind[] {
    return [...this.#own, ...this.#added.all];
  }

  start(environment: Environment): void {
    for (const kind of this.kinds) kind.register(environment);
    this.#unobserve = this.#added.onAdd((kind) => kind.register(environment));
  }

  async stop(): Promise<void> {
    this.#unobserve?.();
    await Promise.all(this.kinds.map((kind) => kind.unregister()));
  }

  kind(name: string): ManagedKind {
    const kind = this.kinds.find((candidate) => candidate.name === name);
    if (kind !== undefined) return kind;
    const nearest = closest(
      name.slice(0, 100),
      this.kinds.map((other) => other.name),
    );
    throw new NotFound(`there is no kind of object "${name}"; did you mean ${nearest}?`);
  }

  /** One that a plugin has added. */
  added(name: string): ManagedKind {
    return this.#added.get(name);
  }

  /** Goes through the kinds in the order of their names. One that cannot answer is reported, and the others still do. */
  async query({ pattern: text, attributes, limit, after }: Query): Promise<Matches> {
    const parsed = ObjectName.parse(text);
    const pattern = parsed.domain === "" ? parsed.withDomain(DOMAIN) : parsed;
    const [firstKind, position] = readCursor(after);
    const kinds = this.kinds
      .filter(({ name }) => mayHold(pattern, name))
      .sort((one, other) => (one.name < other.name ? -1 : 1));
    if (kinds.length > 0) checkAttributes(kinds, attributes);

    const objects: Match[] = [];
    const missing: Missing[] = [];
    for (const kind of kinds.filter(({ name }) => name >= firstKind)) {
      if (objects.length === limit) return { objects, next: `${kind.name}:`, missing };
      try {
        const page = await kind.page({
          limit: limit - objects.length,
          after: kind.name === firstKind ? position : "",
          ids: pattern.get("name") ?? (pattern.isListPattern ? "*" : SOLE),
          attributes: attributes?.filter((name) => kind.members.get(name)?.role === "attribute"),
        });
        // The only object of its kind has no name for a pattern to match.
        for (const { id, ...rest } of page.objects.filter(({ id }) => id !== SOLE || !pattern.properties.has("name"))) {
          objects.push({ name: nameOf(kind.name, id).toString(), kind: kind.name, id, ...rest });
        }
        missing.push(...page.missing);
        if (page.next !== undefined) return { objects, next: `${kind.name}:${page.next}`, missing };
      } catch (error) {
        missing.push({ what: `the objects of the kind ${kind.name}`, reason: messageOf(error) });
      }
    }
    return { objects, next: undefined, missing };
  }
}

/** Whether it matches some name of this kind, whatever it wants of the id. */
function mayHold(pattern: ObjectName, kind: string): boolean {
  const allowsType = pattern.isListPattern || pattern.get("type") !== undefined;
  return allowsType && pattern.without("name").quoted().matches(nameOf(kind, SOLE).quoted());
}

/** A name that no kind in question has is a mistake. */
function checkAttributes(kinds: readonly ManagedKind[], names: readonly string[] = []): void {
  const unknown = names.find((name) => !kinds.some(({ members }) => members.get(name)?.role === "attribute"));
  if (unknown === undefined) return;
  const known = kinds.flatMap(({ info }) => info.attributes.map(({ name }) => name));
  const advice = known.length === 0 ? "" : `; did you mean ${closest(unknown.slice(0, 100), known)}?`;
  throw new NotFound(`none of these objects has an attribute "${unknown}"${advice}`);
}

function readCursor(after: string): [kind: string, position: string] {
  const colon = after.indexOf(":");
  if (colon === -1 && after !== "") throw new BrokerError("user.illegalArgument", "after must be the next of a query");
  return [after.slice(0, Math.max(colon, 0)), after.slice(colon + 1)];
}
