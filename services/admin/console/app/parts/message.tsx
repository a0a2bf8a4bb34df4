import type { ComponentChildren, VNode } from "preact";
import type { MessageView } from "../../../operator/views.ts";
import { linkTo } from "../state/address.ts";
import { DialogButtons, showDialog } from "./dialog.tsx";
import { formatBytes, formatTime } from "./format.ts";
import { Facts } from "./layout.tsx";

/** Of each message in a list. */
export const CONTENT_BYTES = 4096;
const PREVIEW_LENGTH = 200;
const URGENT = 7;

type Extras = readonly (readonly [string, ComponentChildren])[];

export function Priority({ of }: { of: number }): VNode {
  return <span class={of >= URGENT ? "priority urgent" : "priority"}>{of}</span>;
}

export function TopicLink({ name }: { name: string }): VNode {
  return <a href={linkTo(["topics", name])}>{name}</a>;
}

/** The first line's worth of a message, which opens all that is known of it. */
export function Preview({ message, extras = [] }: { message: MessageView; extras?: Extras }): VNode {
  const open = (): void => showDialog("Message", <Details message={message} extras={extras} />);
  const remark = remarkOn(message);
  return (
    <button type="button" class={remark ? "preview muted" : "preview"} aria-haspopup="dialog" onClick={open}>
      {remark ?? message.content.slice(0, PREVIEW_LENGTH)}
    </button>
  );
}

function remarkOn({ withheld, encoding, content }: MessageView): string | undefined {
  if (withheld) return "(withheld)";
  if (encoding === "base64") return "(binary)";
  return content.slice(0, PREVIEW_LENGTH).trim() === "" ? "(blank)" : undefined;
}

function Details({ message, extras }: { message: MessageView; extras: Extras }): VNode {
  const properties = Object.entries(message.properties).map(([name, value]) => `${name} = ${value}`);
  return (
    <div class="message">
      <Content message={message} />
      <Facts
        of={[
          ["Topic", message.topic],
          ["Id", message.id],
          ["Sender", message.sender],
          ["Received", formatTime(message.receiveTime)],
          ["Priority", message.priority],
          ["Persistent", message.persistent ? "Yes" : "No"],
          ["Content", `${message.contentType}, ${formatBytes(message.contentBytes)}`],
          ["Ordering key", message.orderingKey],
          ["Metadata", message.metadata],
          ["Properties", properties.join("\n")],
          ...extras,
        ]}
      />
      <DialogButtons />
    </div>
  );
}

function Content({ message: { withheld, content, encoding, truncated } }: { message: MessageView }): VNode {
  if (withheld) return <p class="muted">You do not have the right to read this message.</p>;
  const remarks = [
    encoding === "base64" && "It is not text, so it is shown in Base64.",
    truncated && "Only the beginning is shown.",
  ];
  return (
    <>
      <pre>{content}</pre>
      <small>{remarks.filter(Boolean).join(" ")}</small>
    </>
  );
}
