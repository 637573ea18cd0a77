import { isUtf8 } from 'node:buffer';
import {
  addTag,
  Charset,
  charsetOption,
  compileField,
  defineFilter,
  entriesOf,
  type FieldMap,
  isMap,
  option,
  rubyText,
  setKey,
  type Value,
} from '../../plugin/index.js';

const doc = `Decodes \`%20\` and the like in a field's text, at any depth.

As in Logstash, \`+\` and a \`%\` without two hexadecimal digits stay as they are, and a missing field is set to \`null\`. If the
result is not UTF-8, its stray bytes are written as \`\\xE9\`, and its quotes and backslashes get a backslash.`;

type Decode = (text: string) => string;

function bytesOf(text: string): Buffer {
  const oneForEachByte = Buffer.from(text).toString('latin1');
  const byteOf = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  return Buffer.from(oneForEachByte.replace(/%([\da-f]{2})/gi, byteOf), 'latin1');
}

/** The length of the valid character that begins at `at`, or 0. */
function characterLength(bytes: Buffer, at: number): number {
  const first = bytes[at] ?? 0;
  if (first < 0x80) return 1;
  const length = Math.clz32(~first << 24);
  return length > 1 && isUtf8(bytes.subarray(at, at + length)) ? length : 0;
}

/** As Ruby's `inspect`, without its outer quotes. */
function withBytesEscaped(bytes: Buffer): string {
  const inspected = (start: number, end: number): string =>
    start === end ? '' : rubyText([bytes.toString('utf8', start, end)]).slice(2, -2);
  let text = '';
  let start = 0;
  for (let at = 0; at < bytes.length; ) {
    const length = characterLength(bytes, at);
    if (length === 0) {
      text += `${inspected(start, at)}\\x${bytes[at]?.toString(16).toUpperCase()}`;
      start = at + 1;
    }
    at += length || 1;
  }
  return text + inspected(start, bytes.length);
}

function decodeUtf8(text: string): string {
  if (!text.includes('%')) return text;
  try {
    return decodeURIComponent(text);
  } catch {
    const bytes = bytesOf(text);
    return isUtf8(bytes) ? bytes.toString() : withBytesEscaped(bytes);
  }
}

function decoderFor(name: string): Decode {
  if (name === 'UTF-8') return decodeUtf8;
  const charset = new Charset(name);
  return (text) => charset.toUtf8(bytesOf(text)).toString();
}

function decodeMembers(map: FieldMap, decode: Decode): FieldMap {
  for (const [key, member] of entriesOf(map)) setKey(map, key, decoded(member, decode));
  return map;
}

function decoded(value: Value, decode: Decode): Value {
  if (typeof value === 'string') return decode(value);
  if (Array.isArray(value)) return value.map((member) => decoded(member, decode));
  return isMap(value) ? decodeMembers(value, decode) : value;
}

export default defineFilter({
  name: 'urldecode',
  doc,
  options: {
    field: option.field('The field to decode.', { default: 'message' }),
    all_fields: option.boolean('Decodes every field but `@metadata`. Names stay as they are.', { default: false }),
    charset: { ...charsetOption, doc: 'The encoding of the decoded bytes.' },
    tag_on_failure: option.strings('Tags for an event whose field cannot be set.', { default: ['_urldecodefailure'] }),
  },
  create(options) {
    const field = compileField(options.field);
    const decode = decoderFor(options.charset);
    return (event) => {
      try {
        if (options.all_fields) decodeMembers(event.fields, decode);
        else field.set(event, decoded(field.get(event) ?? null, decode));
      } catch {
        // Unlike other filters, it then still counts as having succeeded in Logstash.
        for (const tag of options.tag_on_failure) addTag(event, tag);
        return 'partial';
      }
      return 'matched';
    };
  },
});
