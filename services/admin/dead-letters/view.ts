import { CredentialMask } from '../../../lib/engine/credential-headers.js';
import { parseJson } from '../../../lib/event/json.js';
import type { FieldMap, Value } from '../../../lib/event/values.js';
import { unpackBatch } from '../../../lib/queue/batch.js';
import type { DeadLetterBody } from '../../../lib/queue/dead-letter.js';
import type { DeadLetterEntry, DeadLetterStore } from '../../../lib/queue/queue.js';
import { causeOf, conditionIn } from './causes.js';
import { readLetters, unlessUnreadable } from './read.js';

/** A list shows so much of one event. A letter asked for alone is shown whole. */
const LISTED_BYTES = 256 * 1024;

function shown(json: Buffer, maxBytes: number): Value {
  if (json.length === 0) return null;
  if (json.length > maxBytes) return `${json.toString('utf8', 0, maxBytes)}… (${json.length} bytes)`;
  try {
    return parseJson(json.toString());
  } catch {
    // Filters can nest an event more deeply than the parser takes.
    return json.toString();
  }
}

function contentOf(body: DeadLetterBody | undefined, withOriginal: boolean, maxBytes: number): FieldMap {
  if (body?.kind === 'event') {
    const { document, metadata, original } = body.event;
    const parts = withOriginal ? [document, metadata, original] : [document, metadata];
    return {
      cut_short: parts.some(({ length }) => length > maxBytes) || undefined,
      event: shown(document, maxBytes),
      metadata: shown(metadata, maxBytes),
      original: withOriginal ? shown(original, maxBytes) : undefined,
    };
  }
  if (body?.kind !== 'batch' || !withOriginal) return { event: null, events: body?.events };
  const input = unlessUnreadable(() => Buffer.concat(unpackBatch(body.payload).map((segment) => segment.bytes)));
  const original = input?.toString('utf8', 0, maxBytes) ?? null;
  return { cut_short: (input?.length ?? 0) > maxBytes || undefined, event: null, events: body.events, original };
}

/** The original is read even when it is not shown, since it still has the headers that filters removed. */
const maskOf = (body: DeadLetterBody | undefined): CredentialMask =>
  CredentialMask.ofJson(body?.kind === 'event' ? [body.event.document, body.event.metadata, body.event.original] : []);

/** A condition is quoted as it is written, and may compare with a secret. */
async function reasonOf({ stage, reason }: DeadLetterEntry): Promise<string> {
  const condition = stage === 'condition' ? conditionIn(reason) : undefined;
  if (condition === undefined) return reason;
  const [before, after] = ['filter { if ', '\n{} }'];
  const { maskedConfig } = await import('../masked-config.js');
  const [masked] = await maskedConfig({
    sources: [{ name: '', text: before + condition + after }],
    supportEscapes: false,
  });
  return masked?.text.slice(before.length, -after.length) + reason.slice(condition.length);
}

/** An event that failed before an output has not met every filter, and `redact` leaves `@metadata` as it is. */
function withoutUnredacted({ stage }: DeadLetterEntry, content: FieldMap): FieldMap {
  if (content.event === null && !content.metadata) return content;
  if (stage !== 'output') return { event: null, withheld: true };
  return content.metadata ? { ...content, metadata: null, withheld: true } : content;
}

export interface ViewRules {
  /** All is shown, as it was before any redaction. */
  withOriginal: boolean;
  /** The pipeline has a `redact` filter. */
  redacts: boolean;
}

/** Dead letters as the API shows them, with exact numbers. */
export async function viewLetters(
  store: DeadLetterStore,
  entries: DeadLetterEntry[],
  { withOriginal, redacts }: ViewRules,
) {
  const maxBytes = entries.length === 1 ? Number.MAX_SAFE_INTEGER : LISTED_BYTES;
  const views: FieldMap[] = [];
  for await (const { entry, body } of readLetters(store, entries)) {
    const mask = maskOf(body);
    const content = mask.value(contentOf(body, withOriginal, maxBytes)) as FieldMap;
    views.push({
      id: entry.id,
      time: new Date(entry.time).toISOString(),
      stage: entry.stage,
      output: entry.output ?? null,
      index: mask.value(entry.index ?? null),
      status: entry.status ?? null,
      code: entry.code,
      ...causeOf(entry),
      reason: mask.text(await reasonOf(entry)),
      event_id: entry.eventId,
      ...(redacts && !withOriginal ? withoutUnredacted(entry, content) : content),
    });
  }
  return views;
}
