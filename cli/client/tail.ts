import { once } from 'node:events';
import { LogboomError } from '../../lib/errors/index.js';
import { parseJson, stringifyJson } from '../../lib/event/json.js';
import { entriesOf, type FieldMap, isMap } from '../../lib/event/values.js';
import type { TailEnd, TailEvents, TailMessage } from '../../lib/status/api/control.js';
import { printable } from '../../lib/util/terminal.js';
import type { ApiClient } from './api.js';
import { counted, note } from './print.js';
import { isTerminal, paint } from './style.js';

interface Flags {
  pipeline?: string;
  count?: number;
  json?: boolean;
}

function pairsOf(fields: FieldMap, prefix: string): string[] {
  return entriesOf(fields).flatMap(([key, value]) =>
    isMap(value) && entriesOf(value).length > 0
      ? pairsOf(value, `${prefix}${key}.`)
      : `${prefix}${key}=${stringifyJson(value)}`,
  );
}

/** Further lines of a message are indented, so that none can pass for an event of its own. */
function forPeople(json: string): string {
  const { '@timestamp': time, '@version': _, ...fields } = parseJson(json, Number.MAX_SAFE_INTEGER) as FieldMap;
  const message = typeof fields.message === 'string' ? fields.message : undefined;
  const rest = pairsOf(message === undefined ? fields : { ...fields, message: undefined }, '').join(' ');
  const part = (text: string | undefined, style?: 'dim') =>
    text ? [paint(text.replaceAll('\n', '\n    '), style)] : [];
  return [...part(time?.toString(), 'dim'), ...part(message), ...part(rest, message ? 'dim' : undefined)].join(' ');
}

function noteGaps({ left_out: all, too_large: tooLarge = 0, unchecked }: TailEvents): void {
  const leftOut = all - tooLarge;
  if (tooLarge > 0) note(`(${counted(tooLarge, 'event')} over 64 KiB left out.)`);
  if (leftOut > 0) note(`(${counted(leftOut, 'match', 'matches')} left out. A narrower condition shows all.)`);
  if (unchecked > 0) note(`(${counted(unchecked, 'event')} not tested, so as not to slow the pipeline.)`);
}

function endingOf({ code, message }: TailEnd): LogboomError {
  return new LogboomError(code === 'stopping' ? 'LB_API_UNREACHABLE' : 'LB_API_BAD_REQUEST', message);
}

export async function tailCommand(api: ApiClient, flags: Flags, [condition]: string[]): Promise<void> {
  const format = isTerminal(process.stdout) && !flags.json ? forPeople : printable;
  let left = flags.count ?? Number.POSITIVE_INFINITY;
  process.on('SIGINT', () => process.exit(0));
  for await (const message of api.messages<TailMessage>('api/tail', { condition, pipeline: flags.pipeline })) {
    if (message.type === 'end' && message.code === 'time_limit') return note(message.message);
    if (message.type === 'end') throw endingOf(message);
    if (message.type === 'ready')
      note(message.workers ? `Watching ${counted(message.workers, 'worker')}.` : 'Waiting for a worker.');
    if (message.type !== 'events') continue;
    const events = message.events.slice(0, left);
    if (!process.stdout.write(events.map((event) => `${format(event)}\n`).join('')))
      await once(process.stdout, 'drain');
    left -= events.length;
    if (left === 0) return;
    noteGaps(message);
  }
  throw new LogboomError('LB_API_UNREACHABLE', `The API at ${api.origin} closed the connection.`);
}
