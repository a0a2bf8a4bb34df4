import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";

/** A client's words end up in logs and dead letters. */
const MAX_CLIENT_MESSAGE = 2_000;
const ERROR_CODE = /^[\w.]{1,200}$/;

/** The C client reads the qos and the key. The Java client reads the content, which is eleven strings. */
export function exceptionUnit(error: BrokerError, nodeId: string): Unit {
  const { code } = error;
  const message = error.message.replaceAll("\0", "\ufffd");
  const [location, language, isServerSide] = ["BlasterMQ", "en", "true"];
  const strings = [code, nodeId, location, language, message, "", "", "", "", "", isServerSide];
  return {
    qos: code,
    key: `XmlBlasterException errorCode=[${code}] serverSideException=true location=[${location}] message=[${message}]`,
    content: Buffer.from(`${strings.join("\0")}\0`),
  };
}

/** The C client sends no content. An exception without a usable code still rejects the update. */
export function readException(unit: Unit | undefined): BrokerError {
  const [codeInContent, , , , message] = new TextDecoder().decode(unit?.content).split("\0", 5);
  const code = [unit?.qos.trim(), codeInContent].find((candidate) => ERROR_CODE.test(candidate ?? ""));
  const words = message || unit?.key || "the client gave no reason";
  return new BrokerError(code ?? "user.update.error", words.slice(0, MAX_CLIENT_MESSAGE));
}
