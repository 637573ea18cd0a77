/** What each endpoint of the collector does. */
import type { IncomingMessage } from 'node:http';
import {
  type Answer,
  Charset,
  type HttpHandler,
  type InputHost,
  LogboomError,
  type Reception,
  type TransportField,
} from '../../../plugin/index.js';
import { Malformed } from '../common/malformed.js';
import { newAckId, wasHandedOut } from './acks.js';
import { answerOf, jsonAnswer, type Outcome, textOfOutcome } from './answers.js';
import { epochTime, FILING_KEYS } from './decoder.js';
import { BadEnvelope, envelopesIn } from './envelopes.js';

const PATH = /^[^?]*\/services\/collector(?:\/(event|raw|ack|health))?(?:\/1\.0)?\/?(?:\?(.*))?$/;
const CHANNEL = /^[!-~]{1,128}$/;
const MAX_EVENTS = 1_000_000;
const MAX_ACKS = 100_000;
/** Room for that many ids, with white space. */
const MAX_ACK_QUERY_BYTES = MAX_ACKS * 32;
const UTF8 = new Charset('UTF-8');

export function routeOf({ url = '' }: IncomingMessage): string | undefined {
  const found = PATH.exec(url);
  return found ? (found[1] ?? 'event') : undefined;
}

/** Splunk's clients and the load balancers before it ask without a token. Some try an endpoint with OPTIONS. */
export function probeAnswer(request: IncomingMessage, host: InputHost): Answer | undefined {
  const route = routeOf(request);
  if (route && request.method === 'OPTIONS')
    return { status: 200, headers: { allow: 'POST,OPTIONS', 'content-length': 0 }, body: '' };
  return route === 'health' ? answerOf(host.refusal() ? 'unhealthy' : 'healthy') : undefined;
}

/** Splunk ends a line at any run of CR and LF, so no event is empty. */
function withPlainBreaks(received: Buffer): Buffer {
  const body = UTF8.toUtf8(received);
  if (body[0] !== 0x0a && !body.includes('\r') && !body.includes('\n\n')) return body;
  return Buffer.from(
    body
      .toString('latin1')
      .replace(/[\r\n]+/g, '\n')
      .replace(/^\n/, ''),
    'latin1',
  );
}

/** One request, past its credentials. */
class Call {
  readonly #query: URLSearchParams;
  readonly channel: string | undefined;

  constructor(
    private readonly host: InputHost,
    request: IncomingMessage,
    private readonly sender: string,
  ) {
    this.#query = new URLSearchParams(PATH.exec(request.url ?? '')?.[2]);
    this.channel = request.headers['x-splunk-request-channel']?.toString() || this.#query.get('channel') || undefined;
  }

  mistake(outcome: Outcome, reason = `${textOfOutcome(outcome).replace(/\.$/, '')}.`, more?: object): Answer {
    this.host.rejected(this.sender, new LogboomError('LB_REQUEST_INVALID', reason));
    return answerOf(outcome, { ...more, reason });
  }

  /** As in Splunk, the events before a wrong one are stored, and the answer says how many those are. */
  events(received: Buffer): Reception {
    const body = UTF8.toUtf8(received);
    let [events, length] = [0, 0];
    let answer: Answer | undefined;
    try {
      for (const [, end] of envelopesIn(body)) {
        if (++events > MAX_EVENTS)
          throw new LogboomError('LB_BODY_TOO_LARGE', `The request holds more than ${MAX_EVENTS} events.`);
        length = end;
      }
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      const outcome = error instanceof BadEnvelope ? error.outcome : 'invalidFormat';
      const reason = `Event ${events}, counted from 0, and all after it are not taken. ${error.message}`;
      answer = this.mistake(outcome, reason, { 'invalid-event-number': events });
    }
    if (events === 0) return { answer: answer ?? answerOf('noData') };
    const source = this.host.source(
      { kind: 'protocol', name: 'splunk_hec', options: {} },
      this.sender,
      this.#transport(),
    );
    return { records: { source, bytes: body.subarray(0, length), events }, answer: answer ?? this.#success() };
  }

  raw(body: Buffer): Reception {
    if (body.length === 0) return { answer: answerOf('noData') };
    const time = epochTime(this.#query.get('time') ?? '')?.toString();
    const timed: TransportField[] = time ? [{ field: '@timestamp', value: time, isTime: true, overwrite: true }] : [];
    return {
      records: this.host.records([body], this.sender, [...this.#transport(), ...timed]),
      answer: this.#success(),
    };
  }

  acks(body: Buffer): Answer {
    const { channel } = this;
    if (!channel) return this.mistake('channelMissing');
    const ids = idsIn(body);
    if (!ids) return this.mistake('invalidFormat', `The body must be {"acks":[...]}, with at most ${MAX_ACKS} ids.`);
    return jsonAnswer(200, { acks: Object.fromEntries(ids.map((id) => [id, wasHandedOut(channel, id)])) });
  }

  /** The host sends it only once the records are durable. */
  #success(): Answer {
    return answerOf('success', this.channel ? { ackId: newAckId(this.channel) } : undefined);
  }

  /** The query's values are for the events that have none of their own. */
  #transport(): TransportField[] {
    const given = (name: string) => this.#query.get(name) || undefined;
    const values = {
      '[@metadata][splunk][sender]': this.sender,
      '[@metadata][splunk][channel]': this.channel,
      '[host][name]': given('host'),
      ...Object.fromEntries(FILING_KEYS.map((key) => [`[splunk][${key}]`, given(key)])),
    };
    return Object.entries(values).flatMap(([field, value]) => (value === undefined ? [] : [{ field, value }]));
  }
}

function idsIn(body: Buffer): number[] | undefined {
  if (body.length > MAX_ACK_QUERY_BYTES) return undefined;
  try {
    const { acks } = JSON.parse(UTF8.toUtf8(body).toString());
    return Array.isArray(acks) && acks.length <= MAX_ACKS && acks.every(Number.isInteger) ? acks : undefined;
  } catch {
    return undefined;
  }
}

/** A codec that the config names gets a raw body as it came. */
export function handler(host: InputHost, hasOwnCodec: boolean): HttpHandler {
  return (request, body, sender) => {
    const call = new Call(host, request, sender.address);
    const route = routeOf(request);
    if (!route) return { answer: call.mistake('notFound', 'This port takes only requests to /services/collector.') };
    if (request.method !== 'POST') return { answer: call.mistake('wrongMethod') };
    if (call.channel && !CHANNEL.test(call.channel)) return { answer: call.mistake('invalidChannel') };
    if (route === 'ack') return { answer: call.acks(body) };
    return route === 'raw' ? call.raw(hasOwnCodec ? body : withPlainBreaks(body)) : call.events(body);
  };
}
