import { parseJson } from '../../../../lib/event/json.js';
import type { Value } from '../../../../lib/event/values.js';

const READ_TIMEOUT_MS = 5000;
const ACTION_TIMEOUT_MS = 60_000;
/** Above the deepest event that Logboom takes, with an answer around it. */
const MAX_NESTING = 1000;

export class ApiError extends Error {
  /** `status` is 0 when nothing answered. */
  constructor(
    message: string,
    readonly status = 0,
    readonly advice = '',
  ) {
    super(message);
  }
}

export const asApiError = (error: unknown): ApiError =>
  error instanceof ApiError ? error : new ApiError('Logboom does not answer.');

type Query = Record<string, string | undefined>;

/** Relative to the page, which may be under a proxy's prefix. */
function urlOf(path: string, query: Query): URL {
  const url = new URL(`api/${path}`, location.href);
  // A kiosk's address can hold credentials. The browser remembers them, but `fetch` refuses them in a URL.
  url.username = '';
  url.password = '';
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  return url;
}

async function request(path: string, query: Query, init: RequestInit): Promise<Response> {
  const response = await fetch(urlOf(path, query), init);
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new ApiError(
    error?.message ?? `The server answers with status ${response.status}.`,
    response.status,
    error?.advice,
  );
}

/** Keeps `2.0` and every digit of a large integer. */
export const parseExact = (text: string): Value => parseJson(text, MAX_NESTING);

export async function getFigures<T>(path: string, query: Query = {}): Promise<T> {
  return (await request(path, query, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) })).json();
}

export async function getEvents<T>(path: string, query: Query): Promise<T> {
  const response = await request(path, query, { signal: AbortSignal.timeout(ACTION_TIMEOUT_MS) });
  return parseExact(await response.text()) as T;
}

const posting = (body: object): RequestInit => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});

export async function post<T>(path: string, body: object): Promise<T> {
  const response = await request(path, {}, { ...posting(body), signal: AbortSignal.timeout(ACTION_TIMEOUT_MS) });
  return parseExact(await response.text()) as T;
}

/** It gives up as soon as a read of figures does. */
export async function postForFigures<T>(path: string, body: object): Promise<T> {
  return (await request(path, {}, { ...posting(body), signal: AbortSignal.timeout(READ_TIMEOUT_MS) })).json();
}

/** The request outlives the page. Nobody is left to hear of a failure. */
export function postAndLeave(path: string, body: object): void {
  request(path, {}, { ...posting(body), keepalive: true }).catch(() => {});
}
