import type { ComponentChildren, VNode } from "preact";
import type { Value } from "../../api/objects.ts";
import { Field } from "../../parts/form.tsx";
import { formatBytes, formatDuration, formatTime } from "../../parts/format.ts";
import { type Member, type Typed, titleOf } from "./model.ts";

/** Longer than this, or with several lines, a text gets a box of its own. */
const SHORT_TEXT = 120;
const MAX_SHOWN = 100_000;
const YEAR_MS = 365 * 24 * 60 * 60_000;

/** Descriptions are written for the manual too. Its code spans are kept, and its links become plain words. */
export function Description({ of: { description, descriptor } }: { of: Member }): VNode {
  const parts = description.replace(/\[([^\]]*)\]\([^)]*\)/g, "$1").split("`");
  return (
    <>
      {parts.map((part, position) => (position % 2 === 1 ? <code key={position}>{part}</code> : part))}
      {descriptor.deprecated && ` Deprecated since ${descriptor.deprecated}`}
    </>
  );
}

interface ValueProps {
  value: Value | undefined;
  type: Typed["type"] | null;
  units?: string | undefined;
}

export function ValueText({ value, type, units }: ValueProps): ComponentChildren {
  if (value === null || value === undefined) return <span class="muted">No value</span>;
  if (typeof value === "number") {
    return (
      <>
        {value} <span class="muted">{unitsOf(value, units)}</span>
      </>
    );
  }
  if (type === "time") return formatTime(`${value}`);
  const text = typeof value === "object" ? value.join("\n") : `${value}`;
  if (text === "") return <span class="muted">Empty</span>;
  if (text.length <= SHORT_TEXT && !text.includes("\n")) return text;
  return <pre>{text.length > MAX_SHOWN ? `${text.slice(0, MAX_SHOWN)}…` : text}</pre>;
}

function unitsOf(value: number, units = ""): string {
  const ms = (units === "seconds" && value * 1000) || (units === "milliseconds" && value) || 0;
  if (ms >= 60_000 && ms < YEAR_MS) return `${units} (${formatDuration(ms)})`;
  return units === "bytes" && value >= 1024 ? `${units} (${formatBytes(value)})` : units;
}

/** The control that a member's type and bounds call for. The broker checks the value again. */
export function ValueField({ of: member, initial }: { of: Typed; initial: Value | undefined }): VNode {
  const { units } = member.descriptor;
  return (
    <Field label={units ? `${titleOf(member)} (${units})` : titleOf(member)} hint={<Description of={member} />}>
      {controlFor(member, `${initial ?? ""}`)}
    </Field>
  );
}

function controlFor({ name, type, descriptor }: Typed, initial: string): VNode {
  const { minValue, maxValue, legalValues = type === "boolean" ? [true, false] : undefined } = descriptor;
  if (legalValues !== undefined) {
    return (
      <select name={name}>
        {legalValues.map(String).map((choice) => (
          <option key={choice} selected={choice === initial}>
            {choice}
          </option>
        ))}
      </select>
    );
  }
  // Not an input, which would drop the line breaks of a value such as a set of dispatch rules.
  if (type === "text") return <textarea name={name} rows={1} defaultValue={initial} spellcheck={false} />;
  const step = type === "integer" ? 1 : "any";
  return <input type="number" name={name} min={minValue} max={maxValue} step={step} defaultValue={initial} required />;
}
