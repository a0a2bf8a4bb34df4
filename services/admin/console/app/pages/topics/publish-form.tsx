import type { VNode } from "preact";
import { path, send } from "../../api/http.ts";
import { type Answers, Field, Form } from "../../parts/form.tsx";
import { Card } from "../../parts/layout.tsx";

export function PublishForm({ topic }: { topic: string }): VNode {
  async function publish({ content, priority, persistent, contentType, properties = "" }: Answers): Promise<string> {
    await send("POST", path`/topics/${topic}/messages`, {
      content,
      priority,
      contentType,
      persistent: persistent !== undefined,
      properties: readProperties(properties),
    });
    return "Published.";
  }
  const buttons = (
    <div class="actions">
      <label class="check">
        <input type="checkbox" name="persistent" defaultChecked /> Persistent
      </label>
      <button type="submit" class="primary">
        Publish
      </button>
    </div>
  );
  return (
    <Card title="Publish a message">
      <Form run={publish} buttons={buttons}>
        <Field label="Content">
          <textarea name="content" rows={4} spellcheck={false} />
        </Field>
        <div class="fields">
          <Field label="Priority">
            <input type="number" name="priority" min={0} max={9} defaultValue="5" required />
          </Field>
          <Field label="Content type">
            <input name="contentType" placeholder="text/plain" spellcheck={false} />
          </Field>
        </div>
        <Field label="Properties">
          <textarea name="properties" rows={2} placeholder="name=value, one a line" spellcheck={false} />
        </Field>
      </Form>
    </Card>
  );
}

function readProperties(text: string): Record<string, string> {
  const properties = new Map<string, string>();
  for (const line of text.split(/\r?\n/).filter((each) => each.trim() !== "")) {
    const name = line.slice(0, Math.max(0, line.indexOf("="))).trim();
    if (name === "") throw new Error(`Write a property as name=value, not "${line}"`);
    if (properties.has(name)) throw new Error(`The property ${name} is given twice`);
    properties.set(name, line.slice(line.indexOf("=") + 1).trim());
  }
  return Object.fromEntries(properties);
}
