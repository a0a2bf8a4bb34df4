export { Adaptor, type AdaptorLog, type AnyMessage, type Envelope, type PublishOptions } from "./adaptor.ts";
export type { AdaptorConfig, Environment, EnvironmentConfig } from "./config.ts";
export { attribute, content, element, elements, type Field, optionalElement } from "./fields.ts";
export type { GenericElement, GenericMessage } from "./generic-message.ts";
export { InvalidMessage, type Issue } from "./invalid-message.ts";
export { Message, type MessageClass } from "./message.ts";
