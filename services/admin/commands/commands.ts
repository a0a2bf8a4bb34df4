import { isUtf8 } from "node:buffer";
import { BrokerError, tooLarge } from "../../../lib/errors/broker-error.ts";
import type { CommandRequest, CommandResponse } from "../../../lib/generated/blastermq/internal/v1/admin.js";
import { QueueQuery } from "../../../lib/generated/blastermq/v1/broker.js";
import { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { bindArguments, splitArguments } from "../../../lib/management/arguments.ts";
import type { Catalog } from "../../../lib/management/catalog.ts";
import { SOLE, type Value } from "../../../lib/management/declaration.ts";
import type { ManagedKind } from "../../../lib/management/managed-kind.ts";
import { formatValue } from "../../../lib/management/values.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { assertMayBrowse, assertMayChange, assertMayInvoke } from "../access.ts";
import { type Command, parseCommand } from "./syntax.ts";

const MAX_VALUE_BYTES = 1024 * 1024;

/** The `__cmd:` front end of the managed objects. A get reads or runs; a publish sets or runs. */
export class Commands {
  readonly #catalog: Catalog;
  readonly #nodeId: string;
  readonly #clock: Clock;

  constructor(catalog: Catalog, nodeId: string, clock: Clock) {
    this.#catalog = catalog;
    this.#nodeId = nodeId;
    this.#clock = clock;
  }

  async run(request: CommandRequest): Promise<CommandResponse> {
    const { topic, caller, content, queueQuery = QueueQuery.create() } = request;
    const asker = { role: request.byViewer ? "viewer" : "administrator" } as const;
    const command = parseCommand(topic, this.#nodeId);
    const { member } = command;
    const id = command.kind === "object" ? SOLE : command.id;
    const kind = this.#kindOf(command);
    const declared = kind.member(member);
    const value = command.value || decode(content);

    if (declared.role === "operation") {
      assertMayInvoke(asker, declared);
      return this.#answer(command, await kind.invoke(id, member, caller, splitArguments(declared.parameters, value)));
    }
    if (content !== undefined) {
      assertMayChange(asker);
      await kind.write(id, member, caller, value);
      return this.#answer(command, undefined);
    }
    if (declared.role === "attribute") return this.#answer(command, await kind.read(id, member));
    assertMayBrowse(asker);
    return kind.browse(id, member, queueQuery, caller);
  }

  /** Throws unless it runs an operation or sets an attribute. Its object need not exist yet. */
  checkChange(topic: string): void {
    const command = parseCommand(topic, this.#nodeId);
    const { member, value } = command;
    const kind = this.#kindOf(command);
    const declared = kind.member(member);
    if (declared.role === "operation") {
      bindArguments(member, declared.parameters ?? {}, splitArguments(declared.parameters, value));
    } else if (!kind.info.element("attribute", member)?.writable || value === "") {
      throw new BrokerError("user.illegalArgument", `${member} is neither an operation nor an attribute that is set`);
    }
  }

  #kindOf({ kind, id }: Command): ManagedKind {
    return kind === "object" ? this.#catalog.added(id) : this.#catalog.kind(kind);
  }

  #answer({ absolute: topic }: Command, value: Value | undefined): CommandResponse {
    if (value === undefined) return { messages: [], unfinished: false };
    const content = Buffer.from(formatValue(value));
    return { messages: [Message.create({ topic, content, receiveTimeMs: this.#clock.now() })], unfinished: false };
  }
}

function decode(content: Uint8Array = new Uint8Array()): string {
  if (content.length > MAX_VALUE_BYTES) throw tooLarge("the value of a command", content.length, MAX_VALUE_BYTES);
  if (!isUtf8(content)) throw new BrokerError("user.illegalArgument", "the value of a command must be UTF-8 text");
  return Buffer.from(content).toString();
}
