import type { VNode } from "preact";
import { listObjects, type Snapshot } from "../../api/objects.ts";
import { SearchBox } from "../../parts/filters.tsx";
import { formatNumber } from "../../parts/format.ts";
import { Page } from "../../parts/layout.tsx";
import { TopicLink } from "../../parts/message.tsx";
import { Empty, Loaded, Missing } from "../../parts/states.tsx";
import { type Column, PAGE_SIZE, Pager, Table } from "../../parts/table.tsx";
import { linkTo, useAddress } from "../../state/address.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";
import { TOPIC_FIGURES, Topic, type TopicFigures, TopicState } from "./topic.tsx";

const COLUMNS: readonly Column<Snapshot<TopicFigures>>[] = [
  { title: "Topic", kind: "name", cell: ({ id }) => <TopicLink name={id} /> },
  { title: "State", cell: ({ attributes }) => <TopicState {...attributes} /> },
  { title: "Content type", kind: "prose", cell: ({ attributes }) => attributes.contentMime },
  { title: "Subscribers", kind: "number", cell: ({ attributes }) => formatNumber(attributes.numSubscribers) },
  { title: "History", kind: "number", cell: ({ attributes }) => formatNumber(attributes.numOfHistoryEntries) },
];

export function TopicsPage({ names }: { names: readonly string[] }): VNode {
  return names.length === 0 ? <TopicList /> : <Topic name={names.join("/")} />;
}

function TopicList(): VNode {
  const { search, after } = useAddress().query;
  const query = { prefix: search, after, limit: PAGE_SIZE };
  const topics = useResource(() => listObjects<TopicFigures>("topic", TOPIC_FIGURES, query), [query], SELDOM_MS);
  const empty = search ? (
    <Empty icon="search" title="No topic begins so">
      <a href={linkTo(["topics", search])}>Open {search}</a> to watch it, or to publish its first message.
    </Empty>
  ) : (
    <Empty icon="topic" title="There are no topics yet">
      The first publish or subscribe makes one. Type a name above to begin.
    </Empty>
  );
  return (
    <Page title="Topics" lead="Read a topic's history, watch it live, or publish on it.">
      <div class="card">
        <div class="toolbar">
          <SearchBox name="search" label="Search topics" hint="Name begins with" />
        </div>
        <Loaded from={topics}>
          {({ objects, next, missing }) => (
            <>
              <Missing parts={missing} />
              <Table label="Topics" rows={objects} columns={COLUMNS} idOf={({ id }) => id} empty={empty} />
              <Pager next={next} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}
