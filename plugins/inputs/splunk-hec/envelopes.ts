/** Finds the envelopes in a body for the event endpoint, and checks them as Splunk does, without parsing them. */
import {
  CLOSE_LIST,
  CLOSE_MAP,
  COMMA,
  OPEN_LIST,
  OPEN_MAP,
  QUOTE,
  skipSpace,
} from '../../../plugin/internal/json-spans.js';
import { Walker } from '../common/json-walker.js';
import { Malformed } from '../common/malformed.js';
import type { Outcome } from './answers.js';

const WORD = /^(true|false|null|-?\d+(\.\d+)?([eE][-+]?\d+)?)$/;
const LETTER_N = 0x6e;

/** An envelope that Splunk would not take. */
export class BadEnvelope extends Malformed {
  constructor(
    readonly outcome: Outcome,
    message: string,
  ) {
    super(message);
  }
}

/** Moves past a value, and says whether it is `null`, the empty text or the empty object. */
function skipValue(walker: Walker): boolean {
  const { bytes } = walker;
  const start = walker.skip();
  const first = bytes[start];
  if (first === QUOTE) return walker.at - start === 2;
  if (first === OPEN_MAP) return bytes[skipSpace(bytes, start + 1)] === CLOSE_MAP;
  if (first === OPEN_LIST) return false;
  if (WORD.test(bytes.toString('latin1', start, walker.at))) return first === LETTER_N;
  walker.at = start;
  throw walker.expected('a value');
}

function skipEnvelope(walker: Walker): void {
  let event: 'missing' | 'blank' | 'given' = 'missing';
  walker.object((key) => {
    const first = walker.peek();
    const isBlank = skipValue(walker);
    if (key === 'event') event = isBlank ? 'blank' : 'given';
    if (key === 'fields' && first !== OPEN_MAP && !isBlank)
      throw new BadEnvelope('invalidFields', 'Its `fields` is no object.');
  });
  if (event === 'missing') throw new BadEnvelope('eventRequired', 'It has no `event`.');
  if (event === 'blank') throw new BadEnvelope('eventBlank', 'Its `event` is empty.');
}

/**
 * Gives each envelope's start and end, and throws a `Malformed` at the first that is wrong. Envelopes follow each other or
 * stand in lists. The marks of a list are not paired, so that the start of a body can be read without its end.
 */
export function* envelopesIn(body: Buffer): Iterable<[start: number, end: number]> {
  const walker = new Walker(body);
  for (let next = walker.peek(); next !== undefined; next = walker.peek()) {
    if (next === OPEN_LIST || next === COMMA || next === CLOSE_LIST) walker.at++;
    else {
      const start = walker.at;
      skipEnvelope(walker);
      yield [start, walker.at];
    }
  }
}
