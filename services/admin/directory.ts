import type { ListedObject, ObjectKind } from "../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Page, PageRequest } from "../../lib/management/declaration.ts";
import { compareNames } from "../../lib/sessions/session-name.ts";
import type { Census } from "./census.ts";

/** Pages through the objects that dispatch holds. Each replica picks its first so many, and only those travel. */
export class Directory {
  readonly #census: Census;

  constructor(census: Census) {
    this.#census = census;
  }

  /** `instancesOf` gets the page's objects together, so that it can ask about all of them at once. */
  async page<Instance>(
    kind: ObjectKind,
    { after, limit, pattern }: PageRequest,
    instancesOf: (listed: readonly ListedObject[]) => (object: ListedObject) => Instance,
  ): Promise<Page<Instance>> {
    // Dispatch knows only `*`. What that lets through besides is dropped later.
    const request = { kind, after, limit, pattern: pattern.replaceAll("?", "*") };
    const { answers, missing } = await this.#census.take((dispatch) => dispatch.listObjects(request));
    const parts = [...answers.values()];
    // While a shard moves, two replicas may both tell of it.
    const byId = new Map(parts.flatMap(({ objects }) => objects).map((object) => [object.id, object]));
    const listed = [...byId.values()].sort((one, other) => compareNames(one.id, other.id)).slice(0, limit);
    const instanceOf = instancesOf(listed);
    return {
      objects: listed.map((object) => ({ id: object.id, instance: instanceOf(object) })),
      next: byId.size > limit || parts.some(({ more }) => more) ? listed.at(-1)?.id : undefined,
      missing,
    };
  }
}
