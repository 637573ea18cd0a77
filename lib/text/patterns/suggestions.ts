// The config lines that drop, sample or parse the messages of one pattern.
import type { Pattern } from './learner.js';

export type Suggestions = Record<'drop' | 'sample' | 'grok', string>;

/** One way in which the messages of a pattern are written. They may differ in their blanks and punctuation. */
export type Layout = Pick<Pattern, 'pieces' | 'isCut'>;

const SAMPLE_ONE_IN = 100;
const LINKING_WORD = /^(?:a|an|at|by|for|from|in|is|of|on|the|to|was|with)$/;

/** Quotes and control characters go by their codes, so that the text can end neither a config's string nor its line. */
function escaped(text: string): string {
  return text
    .replace(/[$()*+./?[\\\]^{|}]/g, '\\$&')
    .replace(/[ \t]+/g, (blanks) => (blanks === ' ' ? blanks : '\\s+'))
    .replace(
      /["'\p{Cc}\p{Bidi_Control}]/gu,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
}

/** A parameter matches blanks only if the example's has some, since a drop must rather match too little. */
const hasBlank = (value: string): boolean => /\s/.test(value);

function expression({ pieces, isCut }: Layout, parameter: (value: string, before: string) => string): string {
  const parts = pieces.map(([text, value]) => escaped(text) + (value === undefined ? '' : parameter(value, text)));
  return `\\A\\s*${parts.join('')}${isCut ? '' : '\\s*\\z'}`;
}

/** Names each capture after the word before it, as `port` in `port 22`. */
function grokExpression(layout: Layout): string {
  const uses = new Map<string, number>();
  return expression(layout, (value, before) => {
    const word = /([a-z]+)[^a-z]{0,4}$/.exec(before.slice(-40).toLowerCase())?.[1];
    const stem = word === undefined || LINKING_WORD.test(word) ? 'value' : word;
    const count = (uses.get(stem) ?? 0) + 1;
    uses.set(stem, count);
    return `%{${hasBlank(value) ? 'DATA' : 'NOTSPACE'}:[parsed][${stem}${count > 1 ? `_${count}` : ''}]}`;
  });
}

/** It matches the messages of one layout, and is the same for all of them. */
export const layoutExpression = (layout: Layout): string =>
  expression(layout, (value) => (hasBlank(value) ? '.+?' : '\\S+'));

export const sheddingFor = (condition: string): Omit<Suggestions, 'grok'> => ({
  drop: `if ${condition} {\n  drop {}\n}`,
  sample: `if ${condition} {\n  sample { one_in => ${SAMPLE_ONE_IN} }\n}`,
});

/** `field` is a reference in brackets, such as `[message]`. */
export function suggestionsFor(layouts: Layout | Layout[], field: string): Suggestions {
  const all = [layouts].flat();
  const condition = all.map((layout) => `${field} =~ /${layoutExpression(layout)}/`).join('\n   or ');
  const patterns = all.map((layout) => `"${grokExpression(layout)}"`);
  const match = patterns.length > 1 ? `[${patterns.join(', ')}]` : patterns[0];
  return { ...sheddingFor(condition), grok: `if ${condition} {\n  grok { match => { "${field}" => ${match} } }\n}` };
}
