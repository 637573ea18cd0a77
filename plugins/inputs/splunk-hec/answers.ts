/** The collector's answers, with Splunk's own codes and texts. Clients go by these. */
import type { IncomingMessage } from 'node:http';
import { type Answer, withBody } from '../../../plugin/index.js';

const CODES = {
  success: [200, 0, 'Success'],
  tokenRequired: [401, 2, 'Token is required'],
  invalidAuthorization: [401, 3, 'Invalid authorization'],
  invalidToken: [403, 4, 'Invalid token'],
  noData: [400, 5, 'No data'],
  invalidFormat: [400, 6, 'Invalid data format'],
  busy: [503, 9, 'Server is busy'],
  channelMissing: [400, 10, 'Data channel is missing'],
  invalidChannel: [400, 11, 'Invalid data channel'],
  eventRequired: [400, 12, 'Event field is required'],
  eventBlank: [400, 13, 'Event field cannot be blank'],
  invalidFields: [400, 15, 'Error in handling indexed fields'],
  tokenInQuery: [400, 16, 'Query string authorization is not enabled'],
  healthy: [200, 17, 'HEC is healthy'],
  unhealthy: [503, 18, 'HEC is unhealthy, queues are full'],
  notFound: [404, 404, 'The requested URL was not found on this server.'],
  wrongMethod: [405, 405, 'The requested URL takes only POST.'],
} as const;

export type Outcome = keyof typeof CODES;

export const textOfOutcome = (outcome: Outcome): string => CODES[outcome][2];

export const jsonAnswer = (status: number, value: object, headers: Answer['headers'] = {}): Answer =>
  withBody({ status, headers }, 'application/json; charset=UTF-8', JSON.stringify(value));

export function answerOf(outcome: Outcome, more?: object, headers?: Answer['headers']): Answer {
  const [status, code, text] = CODES[outcome];
  return jsonAnswer(status, { text, code, ...more }, headers);
}

function whyUnauthorized({ headers: { authorization }, url = '' }: IncomingMessage): Outcome {
  if (!authorization) return /[?&]token=/.test(url) ? 'tokenInQuery' : 'tokenRequired';
  return /^(splunk|basic|bearer) +\S/i.test(authorization) ? 'invalidToken' : 'invalidAuthorization';
}

/** Every refusal is 503, since several clients drop what gets any 4xx. The host's own words are the `reason`. */
export function inSplunksWords({ status, headers, body }: Answer, request: IncomingMessage): Answer {
  const reason = String(body).trim();
  if (status === 401) return answerOf(whyUnauthorized(request), { reason }, headers);
  if (status === 403) return answerOf('invalidToken', { reason }, headers);
  if (status === 429 || status === 503) return answerOf('busy', { reason }, headers);
  return { ...answerOf('invalidFormat', { reason }, headers), status };
}
