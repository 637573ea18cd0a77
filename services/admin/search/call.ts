import { addAbortSignal, type Readable } from 'node:stream';
import type { Client } from '@elastic/elasticsearch';
import { LogboomError, messageOf } from '../../../lib/errors/index.js';
import { parseJson, stringifyJson } from '../../../lib/event/json.js';
import type { FieldMap } from '../../../lib/event/values.js';
import { MAX_NESTING } from '../../../lib/util/limits.js';
import { formatBytes } from '../../../lib/util/units.js';
import type { Product } from './target.js';

const TIMEOUT_MS = 20_000;
const MAX_ANSWER_BYTES = 32 * 1024 * 1024;
/** The answer around a document has so many levels. */
const ENVELOPE_LEVELS = 4;

interface Request {
  method: string;
  path: string;
  querystring?: Record<string, string>;
  body?: FieldMap;
}

export type Call = <Answer>(request: Request) => Promise<Answer>;

export interface Cause {
  type?: string;
  reason?: string;
  root_cause?: Cause[];
  caused_by?: Cause;
}

export const reasonOf = (cause: Cause | undefined): string =>
  (cause?.root_cause?.[0]?.reason ?? cause?.reason ?? 'it gave no reason').slice(0, 500);

async function readAll(stream: Readable): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    bytes += chunk.length;
    if (bytes > MAX_ANSWER_BYTES) {
      const message = `The hits are larger than ${formatBytes(MAX_ANSWER_BYTES)}. Ask for fewer at a time.`;
      throw new LogboomError('LB_API_BAD_REQUEST', message);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function causeIn(text: string): Cause | undefined {
  try {
    return JSON.parse(text).error;
  } catch {
    return undefined;
  }
}

/** The cluster does not allow what it takes to look inside its terms, or not in so many fields. */
export class TooExpensive extends LogboomError {}

const TOO_EXPENSIVE = /allow_expensive_queries|too_many_(?:nested_)?clauses|too_complex_to_determinize|maxClauseCount/;

function adviceOn(product: Product, status: number, reason: string): string {
  if (status === 401) return `${product} does not accept the output's credentials.`;
  if (status === 403) return `The output's credentials may not search. Give them the read privilege on its indices.`;
  if (status === 429) return `${product} is too busy to search. Try again, or choose a shorter time range.`;
  return `${product} could not run the search (status ${status}): ${reason}.`;
}

/** Takes the names of Java's exceptions out of a reason. */
const plainly = (reason: string): string =>
  reason.replace(/^failed to create query: |\b[\w.]+Exception(?:: )?/g, '').replace(/\.$/, '');

function refusal(product: Product, status: number, cause: Cause | undefined): LogboomError {
  if (cause?.root_cause?.some(({ type }) => type === 'search_context_missing_exception')) {
    return new LogboomError('LB_API_BAD_REQUEST', 'These results have expired. Search again.');
  }
  if (TOO_EXPENSIVE.test(JSON.stringify(cause ?? {})))
    return new TooExpensive(
      'LB_API_BAD_REQUEST',
      `This is more than ${product} allows in one search. Use fewer words.`,
    );
  const reason = plainly(reasonOf(cause));
  if (status === 400) return new LogboomError('LB_API_BAD_REQUEST', `${product} cannot search for that: ${reason}.`);
  return new LogboomError('LB_SEARCH_UNAVAILABLE', adviceOn(product, status, reason));
}

export function unreachable(product: Product, error: unknown): LogboomError {
  if (error instanceof LogboomError) return error;
  const cause = messageOf(error) || 'no connection';
  return new LogboomError(
    'LB_SEARCH_UNAVAILABLE',
    `${product} cannot be searched, since it cannot be reached (${cause}).`,
  );
}

const tooSlow = (product: Product): LogboomError =>
  new LogboomError(
    'LB_SEARCH_UNAVAILABLE',
    `${product} gave no answer in ${TIMEOUT_MS / 1000} seconds. Try a shorter time range, or whole words only.`,
  );

/** The answer is read here, since the client's own JSON would round large integers and turn 2.0 into 2. */
export async function call<Answer>(client: Client, product: Product, { body, ...request }: Request): Promise<Answer> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    const { statusCode, body: stream } = await client.transport.request<Readable>(
      { ...request, body: body && stringifyJson(body) },
      {
        asStream: true,
        meta: true,
        signal,
        headers: { 'content-type': 'application/json', accept: 'application/json' },
      },
    );
    const text = await readAll(addAbortSignal(signal, stream));
    if (statusCode >= 300) throw refusal(product, statusCode, causeIn(text));
    return parseJson(text, MAX_NESTING + ENVELOPE_LEVELS) as Answer;
  } catch (error) {
    throw signal.aborted ? tooSlow(product) : unreachable(product, error);
  }
}
