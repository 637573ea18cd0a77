// A config's text as it may be shown. It is masked from its parsed form, where each value's place says what it is.
import { type ConfigSource, type Span, textAt } from '../parser/ast.js';
import { ConfigError } from '../parser/config-error.js';
import { parseConfig } from '../parser/index.js';
import type { Range } from '../parser/redact.js';
import type { PipelineSource } from '../pipeline-config.js';
import { type FindDeclaration, SecretFinder } from './finder.js';

const MASK = '<hidden>';
const MIN_REPEATED_LENGTH = 6;
/** The search for repeats reads the whole config once for each secret. */
const MAX_REPEATED = 1000;

const byStart = (a: Range, b: Range): number => a.start - b.start;

/** A comment is not parsed, so nothing says what is in it. It is where an old password is left. */
function commentsIn(text: string, literals: Span[]): Range[] {
  const comments: Range[] = [];
  let from = 0;
  for (const { start, end } of [...literals.toSorted(byStart), { start: text.length, end: text.length }]) {
    for (const { 0: all, 1: words = '', index } of text.slice(from, start).matchAll(/#[# \t]*([^\r\n]*)/g)) {
      const last = from + index + all.length;
      if (/[\p{L}\p{N}]/u.test(words)) comments.push({ start: last - words.length, end: last });
    }
    from = end;
  }
  return comments;
}

/** A plain word is not sought: to hide `elastic` in an index's name would tell what the password is. */
const isDistinct = (secret: string): boolean =>
  secret.length >= MIN_REPEATED_LENGTH && /[a-z]\W*\d|\d\W*[a-z]/i.test(secret);

function repeatsIn(literal: Span, secrets: string[]): Range[] {
  const text = textAt(literal);
  const repeats: Range[] = [];
  for (const secret of secrets) {
    for (let at = text.indexOf(secret); at >= 0; at = text.indexOf(secret, at + secret.length))
      repeats.push({ start: literal.start + at, end: literal.start + at + secret.length });
  }
  return repeats;
}

function withMasks(text: string, ranges: Range[]): string {
  let [shown, from] = ['', 0];
  for (const { start, end } of ranges.filter((range) => range.start < range.end).sort(byStart)) {
    if (end <= from) continue;
    if (start > from || from === 0) shown += text.slice(from, start) + MASK;
    shown += text.slice(Math.max(from, start), end).replace(/[^\n]/g, '');
    from = end;
  }
  return shown + text.slice(from);
}

/** Every line keeps its number. A file that does not parse is hidden whole. */
export async function maskSources(
  { sources, supportEscapes }: Pick<PipelineSource, 'sources' | 'supportEscapes'>,
  findDeclaration: FindDeclaration,
): Promise<ConfigSource[]> {
  const finder = new SecretFinder(findDeclaration);
  for (const source of sources) {
    try {
      for (const { name, body } of parseConfig(source, { supportEscapes, warn() {} }))
        await finder.statements(name, body);
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      finder.hidden.push({ source, start: 0, end: source.text.length });
    }
  }
  const repeated = [...finder.secrets].filter(isDistinct).slice(0, MAX_REPEATED);
  return sources.map((source) => {
    const literals = finder.literals.filter((span) => span.source === source);
    const ranges = [
      ...finder.hidden.filter((span) => span.source === source),
      ...commentsIn(source.text, literals),
      ...literals.flatMap((literal) => repeatsIn(literal, repeated)),
    ];
    return { name: source.name, text: withMasks(source.text, ranges) };
  });
}
