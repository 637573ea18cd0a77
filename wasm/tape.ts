// Writes what a tape says. `lib/event/bytes/tape.ts` describes its steps, and has the same numbers.
import { writeDay, writeInteger, writeThousandths, writeTimeOfDay } from './scalars';
import { writeText } from './text';

enum Step {
  Byte,
  Mark,
  PlainText,
  EscapedText,
  QuotedText,
  Integer,
  Thousandths,
  Day,
  TimeOfDay,
}

const QUOTE = 0x22;
const COMMA = 0x2c;

/** Keys are short, for which `memory.copy` is slow. It may write past the end. */
function writeKey(from: usize, bytes: u32, out: usize): usize {
  let at: u32 = 0;
  do {
    store<u64>(out + at, load<u64>(from + at, 0, 1), 0, 1);
    store<u64>(out + at, load<u64>(from + at, 8, 1), 8, 1);
    at += 16;
  } while (at < bytes);
  return out + bytes;
}

function writeScalar(kind: u32, value: u32, out: usize): usize {
  if (kind === Step.Integer) return writeInteger(value, out);
  if (kind === Step.Thousandths) return writeThousandths(value, out);
  return kind === Step.Day ? writeDay(value, out) : writeTimeOfDay(value, out);
}

/** Returns the length of the result. The offset in it of each mark goes to `marks`. */
export function playTape(tape: usize, tapeEnd: usize, texts: usize, keys: usize, marks: usize, result: usize): usize {
  let text = texts;
  let mark = marks;
  let out = result;
  for (let step = tape; step < tapeEnd; step += 8) {
    const head = load<u32>(step);
    const value = load<u32>(step, 4);
    const kind = head & 15;
    store<u8>(out, COMMA);
    out = writeKey(keys + (head >> 13), (head >> 5) & 0xff, out + ((head >> 4) & 1));
    if (kind === Step.Byte) store<u8>(out++, value);
    else if (kind === Step.Mark) {
      store<u32>(mark, out - result);
      mark += 4;
    } else if (kind <= u32(Step.QuotedText)) {
      const quotes = u32(kind === Step.QuotedText);
      store<u8>(out, QUOTE);
      out = writeText(text, text + 2 * value, out + quotes, kind !== Step.PlainText);
      store<u8>(out, QUOTE);
      out += quotes;
      text += 2 * value;
    } else out = writeScalar(kind, value, out);
  }
  return out - result;
}
