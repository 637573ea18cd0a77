import { type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { ErrorCode, LogboomError } from '../../../lib/errors/index.js';
import type { Answer } from '../../../plugin/listeners/http.js';
import type { TimedRefusal } from '../tenants/account.js';

const LINGER_MS = 30_000;
const LINGER_SILENCE_MS = 2000;
const TEXT = 'text/plain; charset=utf-8';

/** 429 says that senders are too fast, and 503 that the fault is here. Agents retry both. */
const TOO_FAST = new Set([
  'queue_full',
  'store_full',
  'backlog_full',
  'dead_letters_full',
  'inflight_bytes',
  'tenant_rate',
  'tenant_share',
  'heaviest_sender',
]);
/** These pass as soon as other requests end, or another node takes over. */
const BRIEF = new Set(['inflight_bytes', 'connections', 'event_loop', 'stopping']);
const LONGEST_RETRY_SECONDS = 60;

const STATUSES: Partial<Record<ErrorCode, number>> = {
  LB_UNAUTHORIZED: 401,
  LB_SENDER_TOO_SLOW: 408,
  LB_BODY_TOO_LARGE: 413,
  LB_ENCODING_UNSUPPORTED: 415,
  LB_SENDER_STALLED: 503,
};

function textAnswer(status: number, text: string, headers?: OutgoingHttpHeaders): Answer {
  const body = `${text.replace(/\s*\n\s*/g, ' ')}\n`;
  return { status, body, headers: { 'content-type': TEXT, 'content-length': Buffer.byteLength(body), ...headers } };
}

export function refusalAnswer({ cause, message, waitMs }: TimedRefusal): Answer {
  const seconds = waitMs ? Math.min(LONGEST_RETRY_SECONDS, Math.ceil(waitMs / 1000)) : BRIEF.has(cause) ? 1 : 5;
  return textAnswer(TOO_FAST.has(cause) ? 429 : 503, message, { 'retry-after': String(seconds) });
}

export function errorAnswer(error: LogboomError, headers?: OutgoingHttpHeaders, status = STATUSES[error.code] ?? 400) {
  return textAnswer(status, error.describe(), status === 503 ? { ...headers, 'retry-after': '1' } : headers);
}

/**
 * A sender that is still writing gets the whole answer at once, but the exchange ends only when the rest of its body
 * has been thrown away. To close sooner would reset the connection, and many clients would never see the answer.
 */
export function send(request: IncomingMessage, response: ServerResponse, { status, headers, body }: Answer): void {
  response.writeHead(status, headers);
  if (request.complete || request.socket.destroyed) {
    response.end(body);
    return;
  }
  response.write(body);
  const cut = () => request.socket.destroy();
  const silence = setTimeout(cut, LINGER_SILENCE_MS).unref();
  const deadline = setTimeout(cut, LINGER_MS).unref();
  request.on('data', () => silence.refresh());
  request.once('close', () => {
    clearTimeout(silence);
    clearTimeout(deadline);
    response.end();
  });
}

/** It is for a connection whose request never became whole. */
export function sendAndClose(socket: Socket, { status, headers, body }: Answer): void {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}connection: close\r\n\r\n`);
  socket.write(body);
  socket.destroySoon();
}
