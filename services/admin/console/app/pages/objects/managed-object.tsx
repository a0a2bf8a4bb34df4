import type { VNode } from "preact";
import { apiUrl, get, path } from "../../api/http.ts";
import { type Snapshot, SOLE } from "../../api/objects.ts";
import { count } from "../../parts/format.ts";
import { Card, Page } from "../../parts/layout.tsx";
import { Loaded } from "../../parts/states.tsx";
import { linkTo, linkWith, useAddress } from "../../state/address.ts";
import { NEVER, refreshAll, useResource } from "../../state/resource.ts";
import { Attributes, Operations } from "./members.tsx";
import { type Kind, type Member, visibilityOf } from "./model.ts";
import { Description } from "./values.tsx";

const USUALLY_VISIBLE = 2;
const ALL_VISIBLE = 4;

/** Some attributes are costly to read, so it is read only on request and after a change. */
export function ManagedObject({ kind, id }: { kind: string; id: string }): VNode {
  const visibility = useAddress().query.all ? ALL_VISIBLE : USUALLY_VISIBLE;
  const load = (): Promise<[Kind, Snapshot]> =>
    Promise.all([get<Kind>(path`/descriptors/${kind}`), get<Snapshot>(path`/objects/${kind}/${id}`, { visibility })]);
  const object = useResource(load, [kind, id], NEVER, visibility);
  const [model, snapshot] = object.data ?? [];
  const actions = snapshot && (
    <>
      <a href={linkTo(["notifications"], { kind, id: snapshot.id })}>Its notifications ›</a>
      <a href={`${apiUrl(path`/descriptors/${kind}`)}`}>Descriptors ›</a>
      <button type="button" onClick={refreshAll}>
        Refresh
      </button>
    </>
  );
  return (
    <Page
      title={id === SOLE ? kind : id}
      lead={model && <Description of={model} />}
      parent={
        id === SOLE ? { title: "Objects", href: linkTo(["objects"]) } : { title: kind, href: linkTo(["objects", kind]) }
      }
      actions={actions}
    >
      <Loaded from={object}>
        {([model, snapshot]) => <Members model={model} snapshot={snapshot} visibility={visibility} />}
      </Loaded>
    </Page>
  );
}

function Members({ model, snapshot, visibility }: { model: Kind; snapshot: Snapshot; visibility: number }): VNode {
  const isShown = (member: Member): boolean => visibilityOf(member) <= visibility;
  const [attributes, operations] = [model.attributes.filter(isShown), model.operations.filter(isShown)];
  const rare = [...model.attributes, ...model.operations].filter(
    (member) => visibilityOf(member) > USUALLY_VISIBLE,
  ).length;
  const folded = visibility < ALL_VISIBLE;
  const fold = rare > 0 && (
    <a href={linkWith({ all: folded ? "true" : undefined })}>
      {folded ? "Show" : "Hide"} {count(rare, "advanced member")}
    </a>
  );
  return (
    <>
      <Card title="Attributes" actions={fold}>
        <Attributes kind={model.name} snapshot={snapshot} members={attributes} />
      </Card>
      {operations.length > 0 && (
        <Card title="Operations">
          <Operations kind={model.name} snapshot={snapshot} members={operations} />
        </Card>
      )}
    </>
  );
}
