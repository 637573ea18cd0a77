// The parts of one string of a config that are secret. Offsets are into that string.
import type { Range } from '../parser/redact.js';
import { namesSecret, surelyNamesSecret } from './names.js';

/** `%{field}` and `${VAR}` only say where a value comes from. */
const REFERENCE = /%\{[^{}]{1,256}\}|\$\{[\w.]{1,256}\}/g;
const VARIABLE_DEFAULT = /\$\{([\w.]{1,256}):([^}]{1,4096})\}/dg;
const URL_LOGIN = /:\/\/([^\s/@:]{0,256}:[^\s"']{0,1024}|[^\s/"']{1,1024})@/dg;
const BARE_LOGIN = /^([\w.%-]{1,256}:(?!\/\/)\S{1,1024})@/dg;
const SCHEME_VALUE = /\b(?:bearer |(?:basic|apikey|splunk|token) (?=[\w.~+/=-]{0,64}[\d=]))([\w.~+/=-]{6,})/dgi;
const PRIVATE_KEY = /(-----BEGIN [A-Z ]{0,20}PRIVATE KEY.*)/dgs;
/** The value is only looked at, since it may hold the next assignment. */
const ASSIGNED =
  /(?<![\w.-])([\w.-]{1,64})\\?["']?[ \t]{0,4}(?:=>|==?|:(?!\/\/))[ \t]{0,4}(?=\\?"([^"\n]{0,4096}?)\\?"|'([^'\n]{0,4096})'|(?![(\\[.{^*])(?:(?:bearer|basic) )?([^\s&;,"']{1,4096}))/dgi;
const KNOWN_KEY =
  /(?<![\w-])((?:eyJ|AKIA|ASIA|AIza|gh[pousr]_|github_pat_|glpat-|xox[a-z]-|[sr]k[_-]|SG\.|hvs\.)[\w.-]{12,})/dg;
const UUID = /\b([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})\b/dgi;
const LONG_WORD = /[A-Za-z\d+/=]{12,}/g;
const ORIGIN =
  /^(?:[a-z][a-z\d+.:-]{0,40}:\/\/)?(?:[^/?#]*@)?(?:\[[\da-f:]+\]|[\w.-]+|\$\{[\w.]+\})(?::(?:\d{1,5}|\$\{[\w.]+\}))?(?=$|[/?#;])\/?/i;

const rangeOf = ([start, end]: [number, number]): Range => ({ start, end });

/** What the last group that took part has matched, for each match that `holds`. */
function groupsOf(text: string, pattern: RegExp, holds = (_match: RegExpExecArray) => true): Range[] {
  const matches = [...text.matchAll(pattern)].filter(holds);
  return matches.map(({ indices }) => rangeOf(indices?.findLast(Boolean) as [number, number]));
}

/** Random text changes between digits, small letters and capitals far more often than words and names do. */
function looksRandom(word: string): boolean {
  const changes = (pattern: RegExp) => word.match(pattern)?.length ?? 0;
  return word
    .split('/')
    .some(
      (part) =>
        part.length >= 10 &&
        (/^[\da-f]{24,}$/i.test(part) || changes(/\d[a-z]/gi) >= 3 || changes(/[a-z][A-Z]/g) * 5 > word.length),
    );
}

/** Whether a value that stands where a secret would is none: it is filled in later, or too plain. */
export function isNoSecret(text: string): boolean {
  const literal = text.replace(REFERENCE, '');
  if (literal !== text) return /^(?:bearer|basic|apikey|token|splunk)?[\s:_-]*$/i.test(literal);
  return /^(?:|-|\.[*+]?|\*+|true|false|nil|null|none|\[?(?:redacted|hidden|masked)\]?|\/[\w./-]+\.[a-z]{2,8})$/i.test(
    text,
  );
}

/** For a string that is mostly harmless: what in it has the form of a secret. */
export function suspectedIn(written: string): Range[] {
  // The names in references, such as SYSLOG5424LINE, are blanked so that they are not taken for keys.
  const text = written.replace(REFERENCE, (reference) => '\0'.repeat(reference.length));
  const isAssigned = ([, name = '', ...values]: RegExpExecArray) =>
    (surelyNamesSecret(name) || (namesSecret(name) && values[2] !== undefined)) && !/^\0*$/.test(values.join(''));
  return [
    ...[URL_LOGIN, BARE_LOGIN, SCHEME_VALUE, PRIVATE_KEY, KNOWN_KEY, UUID].flatMap((form) => groupsOf(text, form)),
    ...groupsOf(text, ASSIGNED, isAssigned),
    ...groupsOf(text, VARIABLE_DEFAULT, ([, name = '']) => namesSecret(name)),
    ...[...text.matchAll(LONG_WORD)]
      .filter(([word]) => looksRandom(word))
      .map(({ 0: word, index }) => ({ start: index, end: index + word.length })),
  ].filter(({ start, end }) => !isNoSecret(written.slice(start, end)));
}

/** All of an address but its scheme, host and port: a webhook's secret is its path. Undefined for any other text. */
export function beyondOrigin(text: string): Range[] | undefined {
  const origin = ORIGIN.exec(text)?.[0];
  // A password may hold a slash, and what stands before that is then no host.
  if (origin === undefined || text.includes('@', origin.length)) return undefined;
  const login = { start: /^[^@]*?:\/\//.exec(origin)?.[0].length ?? 0, end: origin.lastIndexOf('@') };
  const rest = { start: origin.length, end: text.length };
  return [login, rest].filter(
    ({ start, end }) => start < end && !/^\$\{[\w.]+\}(?::\$\{[\w.]+\})?$/.test(text.slice(start, end)),
  );
}
