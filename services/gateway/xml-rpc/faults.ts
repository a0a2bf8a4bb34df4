import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { asXmlBlasterError } from "../../../lib/xmlblaster/error-codes.ts";
import type { Fault } from "./values.ts";

/** The Java client hands this fault to its application. After the others it logs in again and repeats the request. */
const FINAL = 400;
const REPEAT = 0;
const REPEAT_LOGIN = 99;

const ERROR_CODE = /errorCode=\[?(\w+(?:\.\w+)*)/;
const MAX_REASON_LENGTH = 1_000;

/** `method` is empty if the request could not be read. */
export function faultOf(thrown: unknown, method: string): Fault {
  const { code, message } = asXmlBlasterError(thrown);
  return {
    code: faultCodeOf(code, method.startsWith("authenticate.")),
    text: `XmlBlasterException errorCode=[${code}] serverSideException=true message=[${message}]`,
  };
}

function faultCodeOf(code: string, authenticating: boolean): number {
  // At a login this is a wrong password. Later it is a session that has ended, which a new login cures.
  if (code === "user.security.authentication.accessDenied") return authenticating ? FINAL : REPEAT;
  if (!/^(communication|resource\.overflow)\./.test(code)) return FINAL;
  return authenticating ? REPEAT_LOGIN : REPEAT;
}

export function namesErrorCode(text: string): boolean {
  return ERROR_CODE.test(text);
}

/** What a client's callback has thrown. Without a code it is no verdict on the message, which stays queued. */
export function callbackError(text: string): BrokerError {
  const reason = text.slice(0, MAX_REASON_LENGTH);
  const code = ERROR_CODE.exec(text)?.[1]?.slice(0, MAX_REASON_LENGTH);
  if (code !== undefined) return new BrokerError(code, reason);
  return new BrokerError("communication.noConnection", `the callback answered with a fault: ${reason}`);
}
