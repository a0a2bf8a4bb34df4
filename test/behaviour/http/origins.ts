import { request } from "node:http";
import { describe, expect, test } from "vitest";
import type { TestBroker } from "../../support/broker.ts";
import { httpApi } from "../../support/http-api.ts";
import { subscriber } from "./push.ts";

export const LISTED_ORIGIN = "https://shop.example";

export function origins(broker: TestBroker): void {
  const send = (method: string, url: string, headers) =>
    new Promise((resolve, reject) => {
      const answered = (response) => resolve({ status: response.resume().statusCode, ...response.headers });
      request(url, { method, headers }, answered).on("error", reject).end();
    });
  const ping = (method: string, headers) => send(method, `${broker.ready.http}/api/v1/ping`, headers);

  describe("pages", () => {
    test("of a listed origin may read answers and refusals", async () => {
      const allowed = { "access-control-allow-origin": LISTED_ORIGIN, vary: "Origin" };
      const headers = { Origin: LISTED_ORIGIN };
      expect(await ping("POST", headers)).toMatchObject({ status: 200, ...allowed });
      expect(await ping("GET", headers)).toMatchObject({ status: 405, ...allowed });
      const preflight = { "access-control-allow-headers": expect.stringContaining("BlasterMQ-Session") };
      expect(await ping("OPTIONS", headers)).toMatchObject({ status: 200, ...allowed, ...preflight });
    });

    test("of a listed origin get no way into the admin port", async () => {
      expect(await send("GET", `${broker.ready.admin}/api/v1/objects`, { Origin: LISTED_ORIGIN })).toMatchObject({
        status: 403,
      });
    });

    test.for([{ Origin: `${LISTED_ORIGIN}.evil.example` }, { Origin: "null" }, { "Sec-Fetch-Site": "cross-site" }])(
      "are refused with %o",
      async (headers) => {
        const answer = await ping("POST", headers);
        expect(answer).toMatchObject({ status: 403 });
        expect(answer).not.toHaveProperty("access-control-allow-origin");
      },
    );

    test("open a WebSocket only from the broker's own origin or a listed one", async () => {
      const { ticket } = await (await subscriber(broker.ready.http)).call("createTicket");
      const open = (Origin: string) =>
        httpApi(broker.ready.http, { Origin }).stream("WebSocket", `events?ticket=${ticket}`);
      for (const origin of [broker.ready.http, LISTED_ORIGIN]) (await open(origin)).cut();
      await expect(open("https://other.example")).rejects.toMatchObject({ status: 403 });
    });
  });
}
