import { type Format, sealDescribed, unsealDescribed } from './envelope.js';
import { newerData } from './newer.js';
import type { DeadLetterHead, NewDeadLetter } from './queue.js';
import { type EventIdentity, identityOf, type Provenance, type StoredEvent } from './stored-event.js';

const DEAD_LETTER: Format = { name: 'dead letter', kind: 'd', version: 1 };
/** Heads are listed by the thousand, and a destination's reason can quote a whole field. */
const MAX_HEAD_TEXT = 1000;

/** What a dead letter keeps. */
export type DeadLetterBody =
  | { kind: 'event'; event: StoredEvent }
  /** A payload as the queue had it, which could not be read or run. Input that a codec refused is a batch too. */
  | { kind: 'batch'; payload: Buffer; segments: number; events: number; tenant?: string | undefined }
  | { kind: 'chunk'; payload: Buffer; events: number; tenant?: string | undefined };

type Description =
  | { kind: 'event'; identity: EventIdentity & Provenance }
  | { kind: 'batch'; segments: number; events: number; tenant?: string | undefined }
  | { kind: 'chunk'; events: number; tenant?: string | undefined };

function packBody(body: DeadLetterBody): Promise<Buffer> {
  if (body.kind !== 'event') {
    const { payload, ...description } = body;
    return sealDescribed(DEAD_LETTER, description satisfies Description, [payload]);
  }
  const { document, metadata, original, tenant, identity } = body.event;
  const description: Description = { kind: 'event', identity: { ...identityOf(body.event), tenant, identity } };
  return sealDescribed(DEAD_LETTER, description, [document, metadata, original]);
}

const shortened = (text: string): string =>
  (text.length > MAX_HEAD_TEXT ? `${text.slice(0, MAX_HEAD_TEXT)}…` : text).toWellFormed();

export async function packDeadLetter(head: Omit<DeadLetterHead, 'time'>, body: DeadLetterBody): Promise<NewDeadLetter> {
  const index = head.index === undefined ? {} : { index: shortened(head.index) };
  return { head: { time: Date.now(), ...head, reason: shortened(head.reason), ...index }, body: await packBody(body) };
}

export function unpackDeadLetter(body: Buffer): DeadLetterBody {
  const { description, part } = unsealDescribed<Description>(DEAD_LETTER, body);
  const kind: string = description.kind;
  if (description.kind === 'batch' || description.kind === 'chunk') return { ...description, payload: part(0) };
  if (kind !== 'event') throw newerData(DEAD_LETTER.name, `the kind ${JSON.stringify(kind)}`);
  return { kind: 'event', event: { ...description.identity, document: part(0), metadata: part(1), original: part(2) } };
}
