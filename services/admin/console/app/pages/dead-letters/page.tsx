import type { VNode } from "preact";
import type { DeadLetterView } from "../../../../operator/views.ts";
import { get } from "../../api/http.ts";
import { SearchBox } from "../../parts/filters.tsx";
import { count, formatTime } from "../../parts/format.ts";
import { Page } from "../../parts/layout.tsx";
import { CONTENT_BYTES, Preview, TopicLink } from "../../parts/message.tsx";
import { Empty, Loaded } from "../../parts/states.tsx";
import { type Column, PAGE_SIZE, Pager, Table, useSelection } from "../../parts/table.tsx";
import { RelativeTime } from "../../parts/time.tsx";
import { linkTo, useAddress } from "../../state/address.ts";
import { useMayChange } from "../../state/broker.ts";
import { SELDOM_MS, useResource } from "../../state/resource.ts";
import { type Batch, Purge, Resend } from "./actions.tsx";

const COLUMNS: readonly Column<DeadLetterView>[] = [
  {
    title: "Receiver",
    kind: "name",
    cell: ({ receiver }) => (receiver ? <a href={linkTo(["subscribers", receiver])}>{receiver}</a> : "None"),
  },
  { title: "Topic", kind: "name", cell: ({ message }) => <TopicLink name={message.topic} /> },
  { title: "Why it failed", kind: "prose", cell: ({ reason }) => <p class="clamped">{reason}</p> },
  {
    title: "Content",
    kind: "prose",
    cell: ({ id, message, reason, time, attempts }) => (
      <Preview
        message={message}
        extras={[
          ["Dead letter", id],
          ["Failed", formatTime(time)],
          ["Attempts", attempts || undefined],
          ["Reason", reason],
        ]}
      />
    ),
  },
  { title: "Failed", kind: "number", cell: ({ time }) => <RelativeTime time={time} /> },
  {
    title: "Actions",
    kind: "actions",
    cell: ({ id }) => <Resend suffix="" what="this dead letter" filter={{ ids: [id] }} />,
  },
];

export function DeadLettersPage(): VNode {
  const { receiver = "", topic = "", after } = useAddress().query;
  const query = { receiver, topic, after, limit: PAGE_SIZE, contentBytes: CONTENT_BYTES };
  const load = (): Promise<{ deadLetters: DeadLetterView[]; next?: string }> => get("/dead-letters", query);
  const page = useResource(load, [query], SELDOM_MS);
  const selection = useSelection(page.data?.deadLetters);
  const mayChange = useMayChange();
  const batch = batchOf(selection.ids, receiver, topic);
  const empty =
    receiver || topic ? (
      <Empty icon="search" title="No dead letter matches">
        A receiver is a whole session or user, and a topic is a whole name.
      </Empty>
    ) : (
      <Empty icon="check" title="There are no dead letters">
        A persistent message that cannot be delivered is kept here.
      </Empty>
    );
  return (
    <Page title="Dead letters" lead="Messages that could not be delivered, oldest first.">
      <div class="card">
        <div class="toolbar">
          <SearchBox name="receiver" label="Receiver" />
          <SearchBox name="topic" label="Topic" />
          {page.data?.deadLetters.length ? (
            <div class="actions">
              <Resend {...batch} />
              <Purge {...batch} />
            </div>
          ) : null}
        </div>
        <Loaded from={page}>
          {({ deadLetters, next }) => (
            <>
              <Table
                label="Dead letters"
                rows={deadLetters}
                columns={COLUMNS}
                idOf={({ id }) => id}
                selection={mayChange ? selection : undefined}
                empty={empty}
              />
              <Pager next={next} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}

function batchOf(ids: readonly string[], receiver: string, topic: string): Batch {
  if (ids.length > 0) return { suffix: " selected", what: count(ids.length, "dead letter"), filter: { ids } };
  const what = `all dead letters${receiver && ` of ${receiver}`}${topic && ` on ${topic}`}`;
  return { suffix: " all", what, filter: receiver || topic ? { receiver, topic } : { all: true } };
}
