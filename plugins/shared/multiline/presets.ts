import { ANY_LINE, not, type Rule, START } from './rules.js';

const BLANK = /^\s*$/;
const INDENTED = /^\s/;

/** A logger writes a trace under a line of such a level. After any other line, a trace is an event of its own. */
const ERROR_LINE = /^.{0,120}?(?:\b|\[[\d;]*m)(?:ERROR|SEVERE|FATAL|CRITICAL|WARN|WARNING|ERR|FTL|WRN)\b/;

/** How loggers begin a line: with a colour, a date, a time, a level, a bracket, an address, JSON or key=value. */
const LOG_LINE =
  /^(?:.\[[\d;]*m|\d{2,4}[-/.:]\d\d|\d\d-[A-Z][a-z]{2}-|\d+\.\d+\.\d+\.\d|[A-Z][a-z]{2} +\d|[IWEF]\d{4} |[DIWEF], \[|\[|\{"|\w+=|(?:trace|debug|info|warn|warning|error|fatal|trce|dbug|fail|crit):|(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|SEVERE|FATAL|CRITICAL)\b)/;

/** An exception's message can hold any text. The limit keeps one that no frames follow from taking in all that does. */
const MESSAGE_LINES = 12;
const MESSAGE = 'message 0';

/** The further lines of an exception's message, up to the line that `ends` it. */
function messageRules(ends: [pattern: RegExp, next: string][], isOther: RegExp = LOG_LINE): Rule[] {
  const states = Array.from({ length: MESSAGE_LINES + 1 }, (_, count) => `message ${count}`);
  return [
    ...ends.map(([pattern, next]): Rule => [states, pattern, next]),
    ...states.map((state): Rule => [state, /^(?:\s|$)/, state]),
    ...states.slice(0, -1).map((state, count): Rule => [state, not(isOther), `message ${count + 1}`]),
  ];
}

const either = (...patterns: RegExp[]): RegExp => new RegExp(patterns.map(({ source }) => source).join('|'));

function java(): Rule[] {
  const frame = /^\s+(?:at \S|\.\.\. \d+ (?:more|common frames omitted)|\[CIRCULAR REFERENCE)/;
  const cause = /^\s*(?:Caused by|Suppressed|Wrapped by): /;
  const uncaught = /^Exception in thread "/;
  const withMessage = /^(?:[\w$]+\.)+[\w$]*(?:Exception|Error|Throwable|Failure|Fault)[\w$]*:/;
  const className = /^(?:[a-z_][\w$]*\.)+[A-Z][\w$]*(?::|$)/;
  // java.util.logging writes a record's time and source on one line, and its level and text on the next, in any language.
  const recordHead = /^\S{2,10} \d\d, \d{4} \d{1,2}:\d\d:\d\d\s(?:\S+\s){1,3}\S+$/;
  return [
    ['record', /^(?:INFO|CONFIG|FINE|FINER|FINEST):(?: |$)/, 'line'],
    ['record', /^[\p{Lu}\p{Lo}\p{Lm} ]{2,20}:(?: |$)/u, 'error'],
    [['line', 'record', 'error', 'frames'], frame, 'frames'],
    [['line', 'record', 'error', 'frames'], cause, MESSAGE],
    [['error', START], withMessage, MESSAGE],
    ['error', className, 'frames'],
    ['error', BLANK, 'error'],
    [['line', 'frames'], BLANK, 'line'],
    [['error', 'frames'], INDENTED, 'frames'],
    ...messageRules(
      [
        [frame, 'frames'],
        [cause, MESSAGE],
      ],
      either(LOG_LINE, uncaught, recordHead),
    ),
    [START, uncaught, MESSAGE],
    [START, { test: (line) => recordHead.test(line) && !ERROR_LINE.test(line) }, 'record'],
    [START, ERROR_LINE, 'error'],
    [START, ANY_LINE, 'line'],
  ];
}

function python(): Rule[] {
  const header = /^(?:Traceback|Stack) \(most recent call last\):/;
  const group = /^\s+\+ Exception Group Traceback /;
  const link = /^(?:During handling of the above exception|The above exception was the direct cause)/;
  const raised = /^(?:[\w<>]+\.)*[A-Za-z_]\w*(?::|$)/;
  return [
    [['error', 'lead', START], header, 'frames'],
    [['error', 'lead', START], group, 'group'],
    ['frames', INDENTED, 'frames'],
    [
      'frames',
      { test: (line) => raised.test(line) && !/^(?:DEBUG|INFO|WARNING|ERROR|CRITICAL):/.test(line) },
      'raised',
    ],
    ['group', /^\s+(?:\||\+-)/, 'group'],
    [['raised', 'group', 'gap'], link, 'lead'],
    [['raised', 'group', 'gap'], BLANK, 'gap'],
    ['raised', { test: (line) => INDENTED.test(line) && !group.test(line) }, 'raised'],
    ['lead', BLANK, 'lead'],
    // An exception that was never raised has no frames.
    ['lead', /^(?:\w+\.)*\w*(?:Error|Exception)\b/, 'raised'],
    [START, /^Exception (?:in thread |ignored )/, 'lead'],
    // A syntax error in the main script has no header.
    [START, /^ {2}File ".*", line \d+/, 'frames'],
    [START, ERROR_LINE, 'error'],
  ];
}

function go(): Rule[] {
  const goroutine = /^(?:goroutine \d+ .*\]:|runtime stack:)$/;
  const call =
    /^(?:[\w./%~-]+(?:\[\.\.\.\])?(?:\.\(\*?[\w.[\]]+\))?[\w.·[\]-]*\([^()]*\)$|created by \S|\.\.\..*elided\.\.\.)/;
  const head = /^(?:panic: |fatal error: |runtime: |unexpected fault address |SIG[A-Z]+: )/;
  return [
    [['stack', 'gap', 'error'], goroutine, 'stack'],
    ['stack', /^\t/, 'stack'],
    ['stack', call, 'stack'],
    [['stack', 'gap'], BLANK, 'gap'],
    // The registers after a signal, and the last word of `go run`.
    [['stack', 'gap'], /^(?:[a-z][a-z\d]{1,5} +0x[\da-f]+|exit status \d+)$/, 'gap'],
    ...messageRules([
      [goroutine, 'stack'],
      [/^(?:\[signal |PC=0x|fatal error: )/, MESSAGE],
    ]),
    [START, either(head, /^.{0,80}?\bpanic serving /), MESSAGE],
    [START, goroutine, 'stack'],
    [START, either(ERROR_LINE, /\bpanic\b/), 'error'],
  ];
}

function node(): Rule[] {
  const frame = /^\s+at \S/;
  const header = /^(?:Uncaught )?[\w$.]*(?:Error|Exception)(?: \[[^\]]+\])?(?::|$)/;
  const place = /^(?:node:[\w/]+|file:\/\/\S+|\/[^:]+|[A-Z]:\\[^:]+|\[eval\]|\[stdin\]|<anonymous_script>):\d+$/;
  const version = /^Node\.js v\d/;
  return [
    [['line', 'error'], frame, 'frames'],
    [['error', START], header, MESSAGE],
    ['line', BLANK, 'line'],
    ['place', not(LOG_LINE), 'source'],
    ['source', /^\s*\^*\s*$/, MESSAGE],
    ['frames', /^(?:\s+\S|[}\]]+$|Emitted '.*' event.* at:$)/, 'frames'],
    [['frames', 'gap'], BLANK, 'gap'],
    [['frames', 'gap'], version, START],
    ...messageRules(
      [
        [frame, 'frames'],
        [version, START],
        // An error without frames is printed in brackets.
        [/^\[\w*Error\b/, 'frames'],
      ],
      either(LOG_LINE, place),
    ),
    [START, place, 'place'],
    [START, /^\[\w*Error\b.*\{$/, 'frames'],
    [START, ERROR_LINE, 'error'],
    [START, ANY_LINE, 'line'],
  ];
}

function ruby(): Rule[] {
  const from = /^\s+(?:(?:\d+: )?from \S|\.\.\. \d+ levels\.\.\.)/;
  const head = /^\S[^:]*(?::[^:]+)?:\d+:in [`'][^']*': /;
  const frame = /^\s*\S[^:]*(?::[^:]+)?:\d+(?::in [`'][^']*')?$/;
  const rails = /^(?:Caused by: )?(?:[A-Z]\w*::)*[A-Z]\w* \(/;
  return [
    [['line', 'error', 'frames'], from, 'frames'],
    [
      ['error', 'frames', 'gap'],
      { test: (line) => frame.test(line) && /\.(?:e?rb|rake|ru)\b|:in /.test(line) },
      'frames',
    ],
    // A cause is printed right under the frames of what it caused.
    [['error', 'frames', START], head, MESSAGE],
    [['error', START], rails, MESSAGE],
    [['frames', 'gap'], /^Caused by:/, MESSAGE],
    ['error', BLANK, 'error'],
    [['frames', 'gap'], BLANK, 'gap'],
    ...messageRules([
      [from, 'frames'],
      [head, MESSAGE],
      [/^\S.*\.(?:e?rb|rake|ru):\d+:in /, 'frames'],
    ]),
    [START, ERROR_LINE, 'error'],
    [START, ANY_LINE, 'line'],
  ];
}

function dotnet(): Rule[] {
  const frame = /^(?:\s+at \S|\s*--- End of |\s*<---$)/;
  const inner = /^\s*---> /;
  const header = /^(?:\w+\.)+\w*Exception(?:`\d\S*)?(?: \([^)]*\))?(?::|$)/;
  const uncaught = /^Unhandled [Ee]xception[.:]/;
  return [
    [['line', 'error', 'frames'], frame, 'frames'],
    [['line', 'error', 'frames'], inner, MESSAGE],
    [['error', START], header, MESSAGE],
    ['frames', /^(?:\s|$)/, 'frames'],
    // The console logger indents all that belongs to an entry.
    ['entry', /^(?: {6}|\s+at \S|\s*---|$)/, 'entry'],
    ['entry', header, MESSAGE],
    ...messageRules(
      [
        [frame, 'frames'],
        [inner, MESSAGE],
      ],
      either(LOG_LINE, uncaught),
    ),
    [START, /^(?:\S+ ){0,2}(?:trce|dbug|info|warn|fail|crit): \S+\[\d+\]$/, 'entry'],
    [START, uncaught, MESSAGE],
    [START, ERROR_LINE, 'error'],
    [START, ANY_LINE, 'line'],
  ];
}

export const presets = { java, python, go, node, ruby, dotnet };
