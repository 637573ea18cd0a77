import { resolve } from 'node:path';
import type { Outcome } from '../../../plugin/index.js';
import {
  DEFAULT_TIMEOUT_MILLIS,
  defineFilter,
  type FilterContext,
  messageOf,
  runWithTimeout,
  TimeoutError,
  Timestamp,
} from '../../../plugin/index.js';
import { reportFailure, reportTimeout } from '../../shared/scripts/failure.js';
import {
  LOAD_TIMEOUT_MILLIS,
  readScript,
  type ScriptOptions,
  scriptOptions,
  warnOfUnusedOptions,
} from '../../shared/scripts/options.js';
import { current, ScriptEvent } from './event.js';
import { checkSyntax } from './scope.js';
import { CODE_NAME, INIT_NAME, loadInline, loadScript, type Run } from './script.js';

const doc = `Runs JavaScript on each event, with the options and the event API of the \`ruby\` filter, at the speed of the
built-in filters. Logstash has no such filter.

**It is not a security boundary.** The code runs in Logboom's own process, with all its rights. Run only code that you
would run as a program.

\`\`\`
javascript {
  init => "const slow = 500"
  code => "if (event.get('[event][duration]') > slow) event.tag('slow')"
}
\`\`\`

| Name | Is |
|---|---|
| \`event.get(field)\`, \`set(field, value)\`, \`remove(field)\`, \`includes(field)\` | Fields by reference. Objects and lists are copied both ways, and a missing field is \`undefined\`. |
| \`event.tag(name)\`, \`cancel()\`, \`uncancel()\`, \`cancelled()\`, \`clone()\`, \`sprintf(text)\`, \`to_hash()\`, \`to_hash_with_metadata()\`, \`timestamp\` | As in Ruby. |
| \`new Event(fields)\`, \`new_event_block(event)\` | Makes an event, and in \`code\` passes it on. |
| \`float(2)\` | Is stored as \`2.0\`, where a whole number is stored as an integer. A float that is only carried along in an object or list stays one. Integers beyond 2^53 are \`BigInt\`s. |
| \`timestamp(value)\` | A timestamp from ISO 8601 text, milliseconds or a \`Date\`. It has \`ms\`, \`nanos\` and \`toString()\`. A \`Date\` is stored as a timestamp too. |
| \`Date.now()\`, \`new Date()\`, \`timestamp()\` | The event's time of receipt, so that a rerun gives the same result. |
| \`logger\`, \`console\` | Write to standard error. |
| \`require\` | Loads Node's modules, and others from the script file's folder or the working folder. |

A script file is a plain script, not a module. Its tests run at load, and one that fails stops the start:

\`\`\`js
let field;
function register(params) { field = params.field; }
function filter(event) { return event.includes(field) ? [event] : []; }

test('an event without the field', {
  parameters: { field: 'user' },
  in_event: { message: 'hello' },
  expect: { 'is dropped': (events) => events.length === 0 },
});
\`\`\`

Code runs in strict mode and must be synchronous: timers and promises are outside the time limit, and an error in one
ends the filter thread. Each thread has its own copy of the variables that \`init\` or a script file declares. An event
that is tried again is seen twice, and code that is stopped leaves its variables and the event as they then were.`;

/** The line in the user's code at which an error arose. */
function placeOf(error: unknown, names: string[]): string {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  for (const name of names) {
    const start = stack.indexOf(`${name}:`);
    const line = start < 0 ? 0 : Number.parseInt(stack.slice(start + name.length + 1), 10);
    if (line > 0) return ` at ${name}:${line}`;
  }
  return '';
}

const kindOf = (error: unknown): string => (error instanceof Error ? error.name : 'A thrown value');

function load(
  { code, init = '', path, script_params: params }: ScriptOptions,
  names: string[],
  context: FilterContext,
): Run {
  function attempt<T>(option: string, task: () => T): T {
    try {
      return runWithTimeout(LOAD_TIMEOUT_MILLIS, task);
    } catch (error) {
      throw context.invalid(option, `${kindOf(error)}${placeOf(error, names)}: ${messageOf(error).split('\n')[0]}.`);
    }
  }
  if ((code === undefined) === (path === undefined)) throw context.invalid('code', 'Give either code or path.');
  current.origin = { id: '', received: new Timestamp(Date.now()) };
  if (path !== undefined) {
    const file = readScript(path, params, context);
    return attempt('path', () => loadScript(file, context.id));
  }
  attempt('code', () => checkSyntax(code ?? '', CODE_NAME));
  attempt('init', () => checkSyntax(init, INIT_NAME));
  return attempt('init', () => loadInline(code ?? '', init, context.id));
}

export default defineFilter({
  name: 'javascript',
  doc,
  options: scriptOptions('javascript', DEFAULT_TIMEOUT_MILLIS),
  errorTags: (options) => [options.tag_on_exception],
  rerun: () => ({ varies: 'runs a script, which may keep state or use chance' }),
  create(options, context) {
    warnOfUnusedOptions(options, context);
    const names = options.path === undefined ? [CODE_NAME, INIT_NAME] : [resolve(options.path)];
    const run = load(options, names, context);
    const limit = context.timeLimit(options.timeout_millis);
    return (event, emit) => {
      const made: ScriptEvent[] = [];
      let outcome: Outcome = 'matched';
      current.origin = event.origin;
      try {
        limit.run((given) => run(given, made), new ScriptEvent(event));
      } catch (error) {
        if (error instanceof TimeoutError) return reportTimeout(event, error, options, context.id);
        const failure = { message: messageOf(error), summary: kindOf(error) + placeOf(error, names) };
        outcome = reportFailure(event, failure, options, context.id);
      }
      for (const other of made) emit(ScriptEvent.childOf(event, other));
      return outcome;
    };
  },
});
