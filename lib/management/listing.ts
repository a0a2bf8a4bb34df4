import { compareNames } from "../sessions/session-name.ts";
import type { Declaration, Found, Missing, Page } from "./declaration.ts";
import { literalPrefix, ObjectName, plainPattern } from "./object-name.ts";

/** After this, a search among many objects hands back what it has, with the place from which to go on. */
const SEARCH_MS = 1_000;
const FINDS_AT_ONCE = 8;
const IDS_A_PAGE = 1_000;

export interface Selection {
  readonly limit: number;
  /** The `next` of the page before. */
  readonly after?: string | undefined;
  /** The ids that are wanted, as a value in an object name, with its wildcards. Default: all. */
  readonly ids?: string | undefined;
}

export async function allIds<Instance>(declaration: Declaration<Instance>): Promise<readonly string[]> {
  if (declaration.list !== undefined) return declaration.list();
  const ids: string[] = [];
  for (let after: string | undefined = ""; after !== undefined; ) {
    const page: Page<Instance> = await findPage(declaration, { after, limit: IDS_A_PAGE });
    ids.push(...page.objects.map(({ id }) => id));
    after = page.next;
  }
  return ids;
}

export async function findPage<Instance>(
  declaration: Declaration<Instance>,
  selection: Selection,
): Promise<Page<Instance>> {
  if (declaration.page !== undefined) return search(declaration.page.bind(declaration), selection);
  const { ids, next } = await listPage(declaration, selection);
  const objects: Found<Instance>[] = [];
  for (let start = 0; start < ids.length; start += FINDS_AT_ONCE) {
    const some = ids.slice(start, start + FINDS_AT_ONCE);
    for (const { id, instance } of await Promise.all(
      some.map(async (id) => ({ id, instance: await declaration.find(id) })),
    )) {
      // Or it has gone since it was listed.
      if (instance !== undefined) objects.push({ id, instance });
    }
  }
  return { objects, next };
}

/** As `findPage`, for when the ids are enough. */
export async function listPage<Instance>(
  declaration: Declaration<Instance>,
  selection: Selection,
): Promise<Omit<Page<Instance>, "objects"> & { ids: string[] }> {
  if (declaration.page !== undefined) {
    const { objects, ...rest } = await findPage(declaration, selection);
    return { ids: objects.map(({ id }) => id), ...rest };
  }
  const { limit, after = "" } = selection;
  const isWanted = matcherOf(selection);
  const ids = (await declaration.list()).filter((id) => compareNames(id, after) > 0 && isWanted(id)).sort(compareNames);
  return { ids: ids.slice(0, limit), next: ids.length > limit ? ids[limit - 1] : undefined };
}

async function search<Instance>(
  page: NonNullable<Declaration<Instance>["page"]>,
  selection: Selection,
): Promise<Page<Instance>> {
  const { limit, ids = "*" } = selection;
  const hints = { prefix: literalPrefix(ids), pattern: plainPattern(ids) };
  const isWanted = matcherOf(selection);
  const deadline = performance.now() + SEARCH_MS;
  const objects: Found<Instance>[] = [];
  const missing = new Map<string, Missing>();
  let next: string | undefined = selection.after ?? "";
  do {
    const found: Page<Instance> = await page({ after: next, limit: limit - objects.length, ...hints });
    objects.push(...found.objects.filter(({ id }) => isWanted(id)));
    for (const part of found.missing ?? []) missing.set(part.what, part);
    next = found.next;
  } while (next !== undefined && objects.length < limit && performance.now() < deadline);
  return { objects, next, missing: [...missing.values()] };
}

/** Whether an id needs quotes depends on the id, so they are made to count for nothing. */
function matcherOf({ ids = "*" }: Selection): (id: string) => boolean {
  if (ids === "*") return () => true;
  const pattern = ObjectName.parse(`:id=${ids}`).quoted();
  return (id) => pattern.matches(ObjectName.of("", { id }).quoted());
}
