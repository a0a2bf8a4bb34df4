import { attribute, Message } from "blastermq/adaptor";
import { z } from "zod";

export class Order extends Message.define("order", {
  id: attribute(z.coerce.number()),
  /** So many attempts fail, after they have published. */
  failures: attribute(z.coerce.number().default(0)),
  waitFor: attribute(z.string().optional()),
}) {}

export class Invoice extends Message.define("invoice", {
  order: attribute(z.coerce.number()),
  currency: attribute(z.string().default("EUR")),
}) {}
