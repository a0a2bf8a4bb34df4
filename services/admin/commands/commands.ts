import { isUtf8 } from "node:buffer";
import { BrokerError, tooLarge } from "../../../lib/errors/broker-error.ts";
import type { CommandRequest, CommandResponse } from "../../../lib/generated/blastermq/internal/v1/admin.js";
import { QueueQuery } from "../../../lib/generated/blastermq/v1/broker.js";
import { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { bindArguments, splitArguments } from "../../../lib/management/arguments.ts";
import type { Value } from "../../../lib/management/declaration.ts";
import type { ManagedKind } from "../../../lib/management/managed-kind.ts";
import type { Registry } from "../../../lib/management/registry.ts";
import { formatValue } from "../../../lib/management/values.ts";
import type { Named } from "../../../lib/plugin-host/named.ts";
import type { Clock, Log } from "../../../lib/service/service.ts";
import { type Command, parseCommand } from "./syntax.ts";

const MAX_VALUE_BYTES = 1024 * 1024;

interface Parts {
  readonly managedObjects: Named<ManagedKind>;
  readonly clock: Clock;
  readonly log: Log;
}

/** The `__cmd:` front end of the registry. A get reads or runs; a publish sets or runs. */
export class Commands {
  readonly #registry: Registry;
  readonly #managedObjects: Named<ManagedKind>;
  readonly #nodeId: string;
  readonly #clock: Clock;
  readonly #log: Log;

  constructor(registry: Registry, nodeId: string, { managedObjects, clock, log }: Parts) {
    this.#registry = registry;
    this.#managedObjects = managedObjects;
    this.#nodeId = nodeId;
    this.#clock = clock;
    this.#log = log;
  }

  async run({ topic, caller, content, queueQuery = QueueQuery.create() }: CommandRequest): Promise<CommandResponse> {
    const command = parseCommand(topic, this.#nodeId);
    const { id, member } = command;
    const kind = this.#kindOf(command);
    const declared = kind.member(member);
    const { role } = declared;
    const value = command.value || decode(content);
    // The value is left out, since a free property may hold anything.
    const logChange = (): void => this.#log.info({ caller, [command.kind]: id, member }, "ran a management command");

    if (role === "operation") {
      const result = await kind.invoke(id, member, caller, splitArguments(declared.parameters, value));
      logChange();
      return this.#answer(command, result);
    }
    if (content !== undefined) {
      await kind.write(id, member, value);
      logChange();
      return this.#answer(command, undefined);
    }
    if (role === "attribute") return this.#answer(command, await kind.read(id, member));
    const reading = await kind.browse(id, member, queueQuery);
    if (queueQuery.consume && reading.messages.length > 0) logChange();
    return reading;
  }

  /** Throws unless it runs an operation or sets an attribute. Its object need not exist yet. */
  checkChange(topic: string): void {
    const command = parseCommand(topic, this.#nodeId);
    const { member, value } = command;
    const declared = this.#kindOf(command).member(member);
    if (declared.role === "operation") {
      bindArguments(member, declared.parameters ?? {}, splitArguments(declared.parameters, value));
    } else if (!("write" in declared) || value === "") {
      throw new BrokerError("user.illegalArgument", `${member} is neither an operation nor an attribute that is set`);
    }
  }

  #kindOf({ kind, id }: Command): ManagedKind {
    return kind === "object" ? this.#managedObjects.get(id) : this.#registry[kind];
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
