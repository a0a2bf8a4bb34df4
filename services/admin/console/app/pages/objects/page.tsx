import type { VNode } from "preact";
import { get } from "../../api/http.ts";
import { type Listing, SOLE } from "../../api/objects.ts";
import { SearchBox } from "../../parts/filters.tsx";
import { Page } from "../../parts/layout.tsx";
import { Empty, Loaded, Missing } from "../../parts/states.tsx";
import { type Column, PAGE_SIZE, Pager, Table } from "../../parts/table.tsx";
import { linkTo, useAddress } from "../../state/address.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";
import { ManagedObject } from "./managed-object.tsx";
import { type Kind, titleOf } from "./model.ts";
import { Description } from "./values.tsx";

/** A domain, a colon and a key with its value. Anything else is part of an id. */
const OBJECT_NAME = /^[\w.*?-]*:(\*,)?\w+=/;

interface Match {
  readonly name: string;
  readonly kind: string;
  readonly id: string;
}

const COLUMNS: readonly Column<Match>[] = [
  {
    title: "Object",
    kind: "name",
    cell: ({ kind, id }) => <a href={linkTo(["objects", kind, id])}>{id === SOLE ? kind : id}</a>,
  },
  { title: "Object name", kind: "prose", cell: ({ name }) => <code class="muted">{name}</code> },
];

/** It knows no kind by name, so those that plugins add appear like the broker's own. */
export function ObjectsPage({ names: [kind, ...id] }: { names: readonly string[] }): VNode {
  if (kind === undefined) return <AllKinds />;
  return id.length === 0 ? <OneKind kind={kind} /> : <ManagedObject kind={kind} id={id.join("/")} />;
}

function AllKinds(): VNode {
  const search = useAddress().query.search?.trim();
  const models = useResource(() => get<{ kinds: Kind[] }>("/descriptors"), [], SELDOM_MS);
  return (
    <Page title="Objects" lead="All that can be managed, drawn from its descriptors.">
      <div class="card">
        <div class="toolbar">
          <SearchBox name="search" label="Search objects" hint="Name, or a pattern such as *:type=topic,name=ship*" />
        </div>
        {search && <Matches pattern={OBJECT_NAME.test(search) ? search : `*:name=${containing(search)},*`} />}
      </div>
      {!search && (
        <Loaded from={models}>
          {({ kinds }) => (
            <nav class="kinds" aria-label="Kinds">
              {kinds.map((kind) => (
                <a key={kind.name} class="card" href={linkTo(["objects", kind.name])}>
                  <strong>{titleOf(kind)}</strong>
                  <p>
                    <Description of={kind} />
                  </p>
                </a>
              ))}
            </nav>
          )}
        </Loaded>
      )}
    </Page>
  );
}

function OneKind({ kind }: { kind: string }): VNode {
  const { search } = useAddress().query;
  return (
    <Page title={kind} parent={{ title: "Objects", href: linkTo(["objects"]) }}>
      <div class="card">
        <div class="toolbar">
          <SearchBox name="search" label="Search objects" hint="Name" />
        </div>
        <Matches pattern={`*:type=${kind},${search ? `name=${containing(search)}` : "*"}`} />
      </div>
    </Page>
  );
}

function Matches({ pattern }: { pattern: string }): VNode {
  const query = { pattern, after: useAddress().query.after, limit: PAGE_SIZE };
  const matches = useResource(() => get<Listing<Match>>("/query", query), [query], SELDOM_MS);
  return (
    <Loaded from={matches}>
      {({ objects, next, missing }) => (
        <>
          <Missing parts={missing} />
          <Table
            label="Objects"
            rows={objects}
            columns={COLUMNS}
            idOf={({ name }) => name}
            empty={<Empty icon="search" title={next ? "None so far, but there are more pages" : "No object matches"} />}
          />
          <Pager next={next} />
        </>
      )}
    </Loaded>
  );
}

/** A value of an object name that matches any id with this text in it. */
function containing(text: string): string {
  return `"*${text.replace(/["\\?]/g, "\\$&")}*"`;
}
