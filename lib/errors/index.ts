import { commandErrors } from './commands.js';
import { configErrors } from './config.js';
import { dashboardErrors } from './dashboard.js';
import { decodeErrors } from './decode.js';
import { ingestErrors } from './ingest.js';
import { pluginErrors } from './plugins.js';
import { processErrors } from './process.js';
import { queueErrors } from './queue.js';
import { redisErrors } from './redis.js';
import { versionErrors } from './versions.js';

/** Every error that a user can meet. Codes are stable: scripts and alerts match on them. */
export const errorTable = {
  ...configErrors,
  ...pluginErrors,
  ...ingestErrors,
  ...decodeErrors,
  ...queueErrors,
  ...redisErrors,
  ...processErrors,
  ...commandErrors,
  ...versionErrors,
  ...dashboardErrors,
};

export type ErrorCode = keyof typeof errorTable;

/** An expected failure. It is shown as one message, without a stack trace. */
export class LogboomError extends Error {
  override name = 'LogboomError';
  readonly code: ErrorCode;

  /** `message` says what happened this time, as a full sentence. What to do comes from the table. */
  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  get advice(): string {
    return errorTable[this.code].advice;
  }

  /** The whole text for a terminal, a log line or an HTTP answer. */
  describe(): string {
    return `${this.message} ${this.advice} (${this.code})`;
  }
}

/** The message of anything thrown. Node leaves it empty when every address of a host refuses a connection. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
