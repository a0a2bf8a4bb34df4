import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { isXmlSafe } from "../xml/escape.ts";
import { attribute, content, element, elements, InvalidMessage, Message, optionalElement } from "./index.ts";

class Item extends Message.define("item", {
  quantity: attribute(z.coerce.number().int().positive()),
  name: content(z.string()),
}) {}

class Address extends Message.define("address", { port: element(z.string()) }) {}

class Order extends Message.define("order", {
  id: attribute(z.coerce.bigint()),
  kind: attribute(z.string().default("plain"), "type"),
  due: optionalElement(z.coerce.date()),
  shipTo: optionalElement(Address, "ship-to"),
  items: elements(Item),
  tags: elements(z.string(), "tag"),
}) {
  get count() {
    return this.items.reduce((sum, { quantity }) => sum + quantity, 0);
  }

  override check() {
    return this.kind === "urgent" && this.due === undefined ? ["an urgent order needs a date"] : [];
  }
}

const XML =
  '<order id="9007199254740993" type="urgent"><due>2027-01-02T00:00:00.000Z</due><ship-to><port>Malmö</port></ship-to>' +
  '<item quantity="2">rope</item><item quantity="1">tar &amp; feathers</item><tag>deck</tag></order>';

test("XML becomes an instance of the class, with typed values, and goes back", () => {
  const order = Order.parse(XML);

  expect(order).toBeInstanceOf(Order);
  expect(order).toMatchObject({ id: 9007199254740993n, kind: "urgent", due: new Date("2027-01-02"), tags: ["deck"] });
  expect([order.type, order.count, order.shipTo.port, order.items[1].name]).toEqual([
    "order",
    3,
    "Malmö",
    "tar & feathers",
  ]);
  expect(order.toXml()).toBe(XML);
});

test("the same class reads and writes JSON", () => {
  const order = Order.parse(XML);
  const json = JSON.stringify(order);

  expect(JSON.parse(json)).toMatchObject({ type: "order", id: "9007199254740993", shipTo: { port: "Malmö" } });
  expect(Order.parse(json)).toEqual(order);
});

test("prefixes, comments, CDATA and unknown parts do not matter", () => {
  const order = Order.parse(
    '<s:order xmlns:s="urn:s" id="1" new="x"><!-- a --><s:tag><![CDATA[<]]></s:tag><new/></s:order>',
  );
  expect(order.toXml()).toBe('<order id="1" type="plain"><tag>&lt;</tag></order>');
});

test.each([
  ["a byte-order mark", Buffer.from(`\ufeff${XML}`)],
  ["UTF-16", Buffer.from(`\ufeff${XML}`, "utf16le")],
  ["Latin-1", Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>\r\n${XML}`, "latin1")],
  ["blank lines", Buffer.from(`\r\n\r\n${XML}\r\n`)],
])("a content with %s reads the same", (_, bytes) => {
  expect(Order.parse(bytes).toXml()).toBe(XML);
});

describe("an invalid message", () => {
  test.each([
    ["<order/>", "id", "it is missing"],
    ['<order id="1"><item quantity="1"/><item quantity="-1"/></order>', "items[1].quantity", ">0"],
    ['<order id="1"><ship-to/></order>', "shipTo.port", "it is missing"],
    ['<order id="1"><due/><due/></order>', "due", "it occurs 2 times"],
    ['<order id="1" type="urgent"/>', "", "an urgent order needs a date"],
    ['{"type": "order", "id": 1, "items": {}}', "items", "it must be a list"],
    ['{"type": "order", "id": 1, "items": [7]}', "items[0]", "it must be an object"],
    ["<invoice/>", "", "its type is invoice, not order"],
    ['{"id": 1}', "", "its type is missing, not order"],
    ["<order>", "", "line 1"],
    ['<!DOCTYPE order [<!ENTITY a "b">]><order id="1"/>', "", "DTDs are not supported"],
    ["{broken", "", "it is not JSON"],
    ["words", "", "it is neither XML nor JSON"],
  ])("%s says where and why", (text, path, message) => {
    expect(Order.validate(text)).toEqual([{ path, message: expect.stringContaining(message) }]);
    expect(() => Order.parse(text)).toThrow(InvalidMessage);
  });

  test("has at most 100 issues", () => {
    expect(Order.validate(`<order id="1">${"<item/>".repeat(5_000)}</order>`)).toHaveLength(100);
  });

  test("can be made, and knows that it is one", () => {
    expect([1, 0].map((quantity) => new Item({ quantity, name: "rope" }).isValid())).toEqual([true, false]);
  });
});

test("any text comes back as it was, or is refused if XML cannot carry it", () => {
  const text = fc.string({
    unit: fc.oneof(fc.constantFrom(..."<>&\"'\r\n\t ]"), fc.string({ unit: "binary", maxLength: 1 })),
  });
  const roundTrips = fc.property(text, (kind) => {
    const order = new Order({ id: 1n, kind, items: [new Item({ quantity: 1, name: kind })], tags: [kind] });
    if (isXmlSafe(kind)) expect(Order.parse(order.toXml())).toEqual(order);
    else expect(() => order.toXml()).toThrow("a character that XML cannot carry");
  });
  fc.assert(roundTrips, { seed: 7, numRuns: 300 });
});

test.each([
  ["a b", {}, '"a b" is not a name in XML'],
  ["order", { note: element(z.string(), "<") }, '"<" is not a name in XML'],
  ["order", { type: attribute(z.string()) }, "every message has a type"],
])("class %# has a name that is refused", (type, fields, message) => {
  expect(() => Message.define(type, fields)).toThrow(message);
});
