// What to hide in Ruby or JavaScript. A secret in code needs no telling name, so every literal is hidden but the names
// of fields. This is no parser: from the first thing whose end it cannot be sure of, it hides all the rest.
import type { Range } from '../parser/redact.js';

/** Names, operators and division. `%`, `<<`, `?x` and a slash can each begin a literal in Ruby. */
const PLAIN = /(?!=begin|__END__)(?:[A-Za-z_@$][\w$]*\??|::|[:?] | \/ (?=[\w(])|<< |<(?!<)|[\s.,;=+*!&|^>()[\]{}-])/y;
const SMALL_NUMBER = /(?:\d{1,4}|10+|\d{1,3}(?:_000)+)(?:\.\d{1,3})?(?![\w])/y;
const NUMBER_OR_SYMBOL = /\d\w*|:[A-Za-z_]\w*/y;
const STRING = /'[^'\\\n]*'|"(?:[^"\\\n#]|#(?![{$@]))*"/y;
const COMMENT = /(#|\/\/)[^\n]*/y;
const BEFORE_FIELD_NAME = /(?:\bevent\.(?:get|set|remove|include\??|includes|has|tag)\(\s*|\bmap\[|\brequire[ (])$/;

export function literalsIn(code: string): Range[] {
  const ranges: Range[] = [];
  let at = 0;
  const take = (pattern: RegExp) => {
    pattern.lastIndex = at;
    const match = pattern.exec(code);
    at += match?.[0].length ?? 0;
    return match;
  };
  while (at < code.length) {
    const start = at;
    if (take(PLAIN) ?? take(SMALL_NUMBER)) continue;
    if (take(NUMBER_OR_SYMBOL)) ranges.push({ start, end: at });
    else if (take(STRING)) {
      const isName = BEFORE_FIELD_NAME.test(code.slice(Math.max(0, start - 40), start));
      if (!isName && /\w/.test(code.slice(start, at))) ranges.push({ start: start + 1, end: at - 1 });
    } else {
      const mark = take(COMMENT)?.[1];
      if (mark === undefined) return [...ranges, { start, end: code.trimEnd().length }];
      ranges.push({ start: start + mark.length, end: at });
    }
  }
  return ranges;
}
