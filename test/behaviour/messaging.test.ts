import { describe } from "vitest";
import { describeShapes } from "../support/broker.ts";
import { addressingTests } from "./messaging/addressing.ts";
import { consumableTests } from "./messaging/consumable.ts";
import { deadLetterTests } from "./messaging/dead-letters.ts";
import { deliveryTests } from "./messaging/delivery.ts";
import { otherClientTests } from "./messaging/other-clients.ts";
import { publishingTests } from "./messaging/publishing.ts";
import { queryTests } from "./messaging/queries.ts";
import { refusalTests } from "./messaging/refusals.ts";
import { retentionTests } from "./messaging/retention.ts";
import { topicTests } from "./messaging/topics.ts";

// These suites share their brokers, as a cluster takes seconds to start.
describeShapes("messaging", (broker) => {
  describe("publishing", () => publishingTests(broker));
  describe("topics", () => topicTests(broker));
  describe("delivery", () => deliveryTests(broker));
  describe("queries and filters", () => queryTests(broker));
  describe("addressing", () => addressingTests(broker));
  describe("consumable topics", () => consumableTests(broker));
  describe("retention", () => retentionTests(broker));
  describe("dead letters", () => deadLetterTests(broker));
  describe("refusals", () => refusalTests(broker));
  describe("other clients", () => otherClientTests(broker));
});
