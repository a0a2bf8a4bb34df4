import { BrokerError } from "../../lib/errors/broker-error.ts";
import { Message } from "../../lib/generated/blastermq/v1/message.js";
import type { JobAction, JobMessage } from "../../lib/schedule/job-action.ts";
import type { JobContext, JobKinds } from "../../lib/schedule/job-kinds.ts";
import type { AdminPort } from "../../lib/service/service.ts";
import type { Forwarder } from "../../lib/shards/forwarder.ts";
import type { TraceContext } from "../../lib/telemetry/trace-context.ts";
import { under } from "../../lib/telemetry/tracing.ts";

interface Parts {
  readonly forwarder: Forwarder;
  readonly admin: AdminPort;
  readonly jobKinds: JobKinds;
}

/** Does what a job's line says. */
export class Actions {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Returns the job's result. */
  async perform(action: JobAction, context: Omit<JobContext, "args">, trace?: TraceContext): Promise<string> {
    switch (action.kind) {
      case "switch":
        // Dispatch goes by the timetable itself, so this is only for the record.
        return `${action.stops ? "stopped" : "started"} ${action.pattern}`;
      case "publish":
        return this.#publish(action.message, trace);
      case "invoke":
        return this.#invoke(action.command, context.name);
      case "plugin": {
        const kind = this.#parts.jobKinds.find(action.name);
        if (kind === undefined) throw new Error(`no plugin that is loaded has the kind of job ${action.name}`);
        const result = await kind.run({ ...context, args: action.args });
        return typeof result === "string" ? result : "";
      }
    }
  }

  async #publish({ content, ...fields }: JobMessage, trace: TraceContext | undefined): Promise<string> {
    const message = Message.create({ ...fields, content: Buffer.from(content) });
    const [result] = await this.#parts.forwarder.publish("", [trace === undefined ? message : under(trace, message)]);
    if (result?.outcome?.$case === "failure") {
      throw new BrokerError(result.outcome.value.code, result.outcome.value.message);
    }
    return `published on ${fields.topic}`;
  }

  async #invoke(topic: string, job: string): Promise<string> {
    // With a value it counts as published, which sets an attribute.
    const content = topic.includes("=") ? new Uint8Array() : undefined;
    const { messages } = await this.#parts.admin.command({
      topic,
      caller: `job ${job}`,
      content,
      queueQuery: undefined,
    });
    return Buffer.from(messages[0]?.content ?? []).toString();
  }
}
