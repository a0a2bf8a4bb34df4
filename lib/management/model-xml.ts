import { escapeAttribute } from "../xml/escape.ts";
import type { ConstructorInfo, ElementInfo, ModelMBeanInfo } from "./model-info.ts";

type Attributes = Readonly<Record<string, string | boolean | null>>;

/** A document with the same content as the JSON. Each descriptor in it is as Java's DescriptorSupport reads one. */
export function modelsToXml(models: readonly ModelMBeanInfo[]): string {
  const lines = indented(models.flatMap(modelLines));
  return ['<?xml version="1.0" encoding="UTF-8"?>', "<kinds>", ...lines, "</kinds>", ""].join("\n");
}

function modelLines(model: ModelMBeanInfo): string[] {
  return element("kind", model, {}, [
    ...model.attributes.flatMap(({ type, readable, writable, ...attribute }) =>
      element("attribute", attribute, { type, readable, writable }),
    ),
    ...model.constructors.flatMap((info) => element("constructor", info, {}, parameterLines(info))),
    ...model.operations.flatMap(({ returns, impact, ...operation }) =>
      element("operation", operation, { returns, impact }, parameterLines(operation)),
    ),
    ...model.notifications.flatMap((info) => element("notification", info, { types: info.types.join(" ") })),
  ]);
}

function parameterLines({ parameters }: ConstructorInfo): string[] {
  return parameters.flatMap((parameter) => element("parameter", parameter, { type: parameter.type }));
}

function element(tag: string, info: ElementInfo, more: Attributes, children: readonly string[] = []): string[] {
  const attributes = Object.entries({ name: info.name, ...more, description: info.description })
    .filter(([, value]) => value !== null)
    .map(([name, value]) => ` ${name}="${escapeAttribute(String(value))}"`);
  return [`<${tag}${attributes.join("")}>`, ...indented([info.descriptor.toXml(), ...children]), `</${tag}>`];
}

function indented(lines: readonly string[]): string[] {
  return lines.map((line) => `  ${line}`);
}
