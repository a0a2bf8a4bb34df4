export { loadAdaptors, type Outcome, type Published, type TestAdaptors, type TestAdaptorsOptions } from "./adaptors.ts";
export { startBroker, type TestBroker, type TestBrokerOptions } from "./broker.ts";
export { type Rows, startDatabase, type TestDatabase } from "./database.ts";
export { Fixtures } from "./fixtures.ts";
export { type Xml, xml } from "./xml.ts";
