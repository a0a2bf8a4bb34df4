import { BrokerServiceDefinition } from "../../../lib/generated/blastermq/v1/broker.js";
import { CALLS } from "./calls.ts";
import { commentOn, referenceTo, schemaOfField, schemasOf } from "./json/schemas.ts";
import { type Fields, REGISTRY, typeNamed, typesOf } from "./json/types.ts";
import {
  EVENTS_PARAMETERS,
  FOLLOW_PARAMETERS,
  type Parameters,
  PROPERTY_PREFIX,
  PUBLISH_PARAMETERS,
} from "./parameters.ts";
import { API_PATH, EVENTS_PATH, TOPICS_PATH } from "./paths.ts";

const [UPDATE, LINK_OPENED, FAILURE] = [typeNamed("Update"), typeNamed("LinkOpened"), typeNamed("Failure")];

/** The empty one stands for a broker that checks no logins. */
const AS_USER = [{ basic: [] }, { bearer: [] }, {}];
const SECURITY = { session: [{ session: [] }], user: [{ session: [] }, ...AS_USER], nothing: AS_USER };

const REFUSAL = { $ref: "#/components/responses/Refusal" };
const EVENT_STREAM = {
  200: {
    description: "Server-sent events, each with the name and the data of an Event.",
    content: { "text/event-stream": { schema: { $ref: "#/components/schemas/Event" } } },
  },
  default: REFUSAL,
};

const EVENT_DATA = {
  open: referenceTo(LINK_OPENED),
  update: referenceTo(UPDATE),
  heartbeat: { type: "object" },
  close: { type: "object" },
  failure: referenceTo(FAILURE),
};

export function openApiDocument(): Fields {
  const names = Object.keys(CALLS) as (keyof typeof CALLS)[];
  const types = names.map(typesOf);
  const inputs = types.map(({ input }) => input);
  const outputs = [...types.map(({ output }) => output), UPDATE, LINK_OPENED, FAILURE];
  return {
    openapi: "3.1.0",
    info: {
      title: "BlasterMQ",
      version: "1",
      description: "A request with an unknown field is refused. Later versions may add fields to responses.",
    },
    paths: {
      [`${TOPICS_PATH}{topic}`]: topicPath(),
      [EVENTS_PATH]: { get: eventsOperation() },
      ...Object.fromEntries(names.map((name) => [API_PATH + name, { post: callOperation(name) }])),
    },
    components: {
      securitySchemes: {
        session: { type: "apiKey", in: "header", name: "BlasterMQ-Session", description: "The secret from connect." },
        basic: { type: "http", scheme: "basic" },
        bearer: { type: "http", scheme: "bearer", bearerFormat: "JWT" },
      },
      responses: {
        Refusal: {
          description: "503 and 504 are worth another try, and leave open whether the request took effect.",
          content: asJson({ type: "object", required: ["error"], properties: { error: referenceTo(FAILURE) } }),
        },
      },
      schemas: { ...schemasOf(inputs, outputs), Event: eventSchema() },
    },
  };
}

function callOperation(name: keyof typeof CALLS): Fields {
  const { input, output } = typesOf(name);
  const method = REGISTRY.getService(BrokerServiceDefinition.fullName)?.method[name];
  return {
    operationId: name,
    description: commentOn(method ?? input),
    security: SECURITY[CALLS[name].needs],
    requestBody: { content: asJson(referenceTo(input)) },
    responses: { 200: { description: "Done.", content: asJson(referenceTo(output)) }, default: REFUSAL },
  };
}

function topicPath(): Fields {
  const selectors = typeNamed("Selector").fields.map(({ localName }) => localName);
  const by = { type: "string", enum: selectors, description: "What kind of selector the path holds." };
  return {
    parameters: [{ name: "topic", in: "path", required: true, schema: { type: "string" } }],
    post: {
      operationId: "publishBody",
      description: `Publishes the body with its Content-Type. A parameter \`${PROPERTY_PREFIX}NAME\` sets a string property.`,
      security: SECURITY.user,
      parameters: inQuery(PUBLISH_PARAMETERS),
      requestBody: { content: { "*/*": {} } },
      responses: callOperation("publish").responses,
    },
    get: {
      operationId: "follow",
      description: "Streams the topic's updates, each at most once, through a session that ends with the stream.",
      security: AS_USER,
      parameters: [{ name: "by", in: "query", schema: by }, ...inQuery(FOLLOW_PARAMETERS)],
      responses: EVENT_STREAM,
    },
  };
}

function eventsOperation(): Fields {
  return {
    operationId: "events",
    description:
      "Opens the session's link. An update that is not settled comes again on the next link, at any gateway.",
    security: [{ session: [] }, {}],
    parameters: inQuery(EVENTS_PARAMETERS),
    responses: {
      101: { description: "A WebSocket. Each frame of the broker's is an Event, and of the client's a SettleRequest." },
      ...EVENT_STREAM,
    },
  };
}

function eventSchema(): Fields {
  const oneOf = Object.entries(EVENT_DATA).map(([event, data]) => ({
    type: "object",
    required: ["event", "data"],
    properties: { event: { const: event }, data },
  }));
  return { description: "A link begins with open, and ends with close or failure.", oneOf };
}

function inQuery(parameters: Parameters): Fields[] {
  return Object.entries(parameters).map(([name, field]) => ({ name, in: "query", schema: schemaOfField(field) }));
}

function asJson(schema: Fields): Fields {
  return { "application/json": { schema } };
}
