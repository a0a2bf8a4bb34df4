import { ProblemLogged } from "../generated/blastermq/internal/v1/admin.js";
import { Frame, MailboxReady, ShardsChanged, StatusesChanged } from "../generated/blastermq/internal/v1/dispatch.js";
import { LoginFailed, SessionEnded } from "../generated/blastermq/internal/v1/session.js";
import type { Subject } from "./bus.ts";

export const SESSION_ENDED: Subject<SessionEnded> = { name: "session.ended", codec: SessionEnded };

export const LOGIN_FAILED: Subject<LoginFailed> = { name: "login.failed", codec: LoginFailed };

export const SHARDS_CHANGED: Subject<ShardsChanged> = { name: "shards.changed", codec: ShardsChanged };

export const MAILBOX_READY: Subject<MailboxReady> = { name: "mailbox.ready", codec: MailboxReady };

export const STATUSES_CHANGED: Subject<StatusesChanged> = { name: "statuses.changed", codec: StatusesChanged };

export const PROBLEM_LOGGED: Subject<ProblemLogged> = { name: "problem.logged", codec: ProblemLogged };

export function framesOf(channel: string): Subject<Frame> {
  return { name: `frames.${channel}`, codec: Frame };
}
