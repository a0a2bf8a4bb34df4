import type { VNode } from "preact";
import { invoke, readObject } from "../../api/objects.ts";
import { Action } from "../../parts/action.tsx";
import { Tabs } from "../../parts/filters.tsx";
import { count, formatNumber } from "../../parts/format.ts";
import { Badge, Card, Facts, Page } from "../../parts/layout.tsx";
import { Empty, Loaded } from "../../parts/states.tsx";
import { linkTo, useAddress } from "../../state/address.ts";
import { useMayChange } from "../../state/broker.ts";
import { isGone, useResource } from "../../state/resource.ts";
import { History, Tail } from "./messages.tsx";
import { PublishForm } from "./publish-form.tsx";

export const TOPIC_FIGURES = ["stateStr", "contentMime", "numSubscribers", "numOfHistoryEntries"] as const;
const SUBSCRIBERS_SHOWN = 20;

const STATES = {
  ALIVE: ["good", "Alive"],
  UNCONFIGURED: ["neutral", "Awaits a message"],
  UNREFERENCED: ["warn", "Unused"],
} as const;

export interface TopicFigures {
  readonly stateStr: keyof typeof STATES;
  readonly contentMime: string;
  readonly numSubscribers: number;
  readonly numOfHistoryEntries: number;
}

interface TopicFacts extends TopicFigures {
  readonly subscribers: readonly string[];
}

export function TopicState({ stateStr }: TopicFigures): VNode {
  const [tone, title] = STATES[stateStr] ?? ["neutral", stateStr];
  return <Badge tone={tone}>{title}</Badge>;
}

/** It also serves for a topic that does not exist yet, which can be watched and published on. */
export function Topic({ name }: { name: string }): VNode {
  const { view } = useAddress().query;
  const topic = useResource(() => readObject<TopicFacts>("topic", name, [...TOPIC_FIGURES, "subscribers"]), [name]);
  const mayPublish = useMayChange() && !name.startsWith("__");
  const parent = { title: "Topics", href: linkTo(["topics"]) };
  return (
    <Page title={name} parent={parent} actions={topic.data && <TopicActions name={name} {...topic.data} />}>
      <div class="with-aside">
        <div class="card">
          <Tabs
            name="view"
            label="View"
            options={[
              ["", "History"],
              ["tail", "Live tail"],
            ]}
          />
          {view === "tail" ? <Tail topic={name} /> : <History topic={name} length={topic.data?.numOfHistoryEntries} />}
        </div>
        <aside>
          {mayPublish && <PublishForm topic={name} />}
          <Card title="About" actions={topic.data && <a href={linkTo(["objects", "topic", name])}>All attributes ›</a>}>
            {isGone(topic.error) ? (
              <Empty icon="topic" title="This topic does not exist">
                The first publish or subscribe makes it.
              </Empty>
            ) : (
              <Loaded from={topic}>{(facts) => <About {...facts} />}</Loaded>
            )}
          </Card>
        </aside>
      </div>
    </Page>
  );
}

function About(facts: TopicFacts): VNode {
  const sessions = [...new Set(facts.subscribers)];
  const subscribers = sessions.slice(0, SUBSCRIBERS_SHOWN).map((session) => (
    <div key={session}>
      <a href={linkTo(["subscribers", session])}>{session}</a>
    </div>
  ));
  const others = sessions.length - subscribers.length;
  return (
    <Facts
      of={[
        ["State", <TopicState key="state" {...facts} />],
        ["Content type", facts.contentMime],
        ["History", count(facts.numOfHistoryEntries, "message")],
        [
          "Subscribers",
          sessions.length === 0 ? "None" : [subscribers, others > 0 && `and ${formatNumber(others)} more`],
        ],
      ]}
    />
  );
}

function TopicActions({ name, numOfHistoryEntries, numSubscribers }: TopicFigures & { name: string }): VNode {
  const clear = async (): Promise<string> =>
    `${count(await invoke<number>("topic", name, "clearHistoryQueue"), "message")} removed.`;
  const erase = async (): Promise<string> => `${await invoke<string>("topic", name, "eraseTopic")}.`;
  return (
    <>
      <Action
        label="Clear history"
        question={`Clear the history of ${name}?`}
        tone="danger"
        disabled={numOfHistoryEntries === 0}
        run={clear}
      >
        <p>What is queued for subscribers stays. This cannot be undone.</p>
      </Action>
      <Action label="Erase topic" question={`Erase ${name}?`} tone="danger" run={erase}>
        <p>
          Its history goes, and the subscriptions to its name end. It has {count(numSubscribers, "subscriber")}. This
          cannot be undone.
        </p>
      </Action>
    </>
  );
}
