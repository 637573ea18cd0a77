import { defineFilter, type FieldMap, type Filter, type FilterContext, TimeoutError } from '../../plugin/index.js';
import { answersFor, applyFields, childWith, ownMetadataOf } from '../shared/ruby/events.js';
import { loadCode } from '../shared/ruby/load.js';
import { toRuby } from '../shared/ruby/marshal.js';
import { namedFields, only } from '../shared/ruby/named-fields.js';
import type { SharedVm } from '../shared/ruby/shared-vm.js';
import { crashOf, type Request } from '../shared/ruby/vm.js';
import { reportFailure, reportTimeout } from '../shared/scripts/failure.js';
import { readScript, type ScriptOptions, scriptOptions, warnOfUnusedOptions } from '../shared/scripts/options.js';

const doc = `Runs Ruby code on each event, with Logstash's event API: \`get\`, \`set\`, \`remove\`, \`include?\`, \`tag\`, \`cancel\`,
\`clone\`, \`sprintf\`, \`to_hash\` and the rest, \`LogStash::Event\`, \`LogStash::Timestamp\`, \`LogStash::Json\`,
\`new_event_block\` and \`logger\`. A script file's \`test\` blocks run at load, and one that fails stops the start.

It is Ruby 3.2 with its standard library, compiled to WebAssembly, from the optional package \`@ruby/3.2-wasm-wasi\`.
It adds a second or two to the start and some hundreds of megabytes of memory, and is many times slower than the other
filters; the \`javascript\` filter has none of these costs. Inline code that uses its event only through calls with a
literal field name, as in \`event.get('[url][path]')\`, is given just those fields and is quicker. It is not a security boundary: code can read the
environment, and read and write files as the Logboom process.

Local time is in the zone that \`TZ\` or the system sets, and a script can change it with \`ENV['TZ'] = 'Asia/Tokyo'\`. As in
Logstash, a local time that the clocks skipped is moved forward, one that they showed twice is the later, and an unknown
zone is UTC. Abbreviations such as \`CEST\` come from \`/usr/share/zoneinfo\`; without it, some read like \`+08\`.

\`TZInfo::Timezone\` converts between zones as version 2 of that gem does, without its lists of transitions and countries.
\`Addressable::URI.parse\` gives a URI's parts, which cannot be changed or normalized.
\`Timeout\`, \`IPAddr\` and \`Resolv\` work. So do \`Socket.gethostname\`, \`ip_address_list\` and \`sockaddr_in\`, which has
JRuby's layout, with the address from offset 4. While \`Resolv\` waits for a name server, so does the whole filter thread,
within \`timeout_millis\`. The \`dns\` filter asks about many names at once, and keeps the answers.

Where it differs from Logstash:

- Each filter thread has a Ruby of its own, so \`@variables\` and \`$globals\` are not shared between threads or nodes. An
  event that is tried again is seen twice. Filters of one pipeline share globals and constants, as in Logstash.
- \`Time.now\` is the event's time of receipt, so that a rerun gives the same result.
- Code is stopped after \`timeout_millis\`. The event then goes on as it came, with tags, and the scripts' state is as it
  was before that event. The same holds when WebAssembly's small stack runs out, which can happen from about 20 levels
  of recursion through blocks, or 100 levels of nesting in the event.
- Ruby may use 1 GiB in each thread, and loading a filter may take two minutes.
- There are no Java classes, gems, threads, sockets or subprocesses. Files can be read and written, but not renamed or
  deleted, and of \`/usr\` only \`share\`, \`src\` and \`lib\` are visible. \`logboom check\` and the log at the start name each
  line that needs one of these, unless the name is put together as the code runs.
- \`puts\` and \`logger\` write to standard error, \`logger\` from the level \`info\` up. The log names an exception's class and
  line, and its message only where that cannot quote the event: \`tag_with_exception_message\` shows them all.
- A \`BigDecimal\` leaves the filter as a 64-bit float.`;

/** Ruby is slow enough for honest code on a large event to pass the usual second. */
const DEFAULT_RUBY_TIMEOUT_MILLIS = 5000;

/** The answer to an event. A failure is its message and its summary. */
type Outcome = [
  fields: FieldMap,
  removed: string[],
  cancelled: boolean,
  made: [fields: FieldMap, cancelled: boolean][],
  matched: boolean,
  failure: [string, string] | null,
];

function createFilter(shared: SharedVm, options: ScriptOptions, context: FilterContext): Filter {
  const { vm } = shared;
  const { id } = context;
  const limit = context.timeLimit(options.timeout_millis);
  const answer = answersFor(context);
  const call = (request: Request) => vm.call(request) as Outcome;
  const names = options.code === undefined || options.path ? undefined : namedFields(options.code, options.init);
  const seesMetadata = names?.includes('@metadata') ?? true;
  return (event, emit) => {
    shared.closed = true;
    vm.prepare();
    const given = names ? only(names, event.fields) : event.fields;
    const metadata = seesMetadata ? [event.metadata ?? null, ownMetadataOf(event)] : [null, null];
    const bytes = toRuby(['filter', id, given, ...metadata]);
    let outcome: Outcome;
    try {
      outcome = limit.run(call, { bytes, now: event.origin.received.ms, answer });
    } catch (error) {
      if (error instanceof TimeoutError) return reportTimeout(event, error, options, id);
      return reportFailure(event, crashOf(error), options, id);
    }
    const [fields, removed, cancelled, made, matched, failure] = outcome;
    applyFields(event, fields, removed);
    event.cancelled = cancelled;
    for (const child of made) emit(childWith(event, ...child));
    if (!failure) return matched;
    // Logstash applies these before it looks at what a script file returned.
    if (matched) context.applyCommonOptions(event);
    return reportFailure(event, { message: failure[0], summary: failure[1] }, options, id);
  };
}

export default defineFilter({
  name: 'ruby',
  doc,
  options: scriptOptions('ruby', DEFAULT_RUBY_TIMEOUT_MILLIS),
  errorTags: (options) => [options.tag_on_exception],
  rerun: () => ({ varies: 'runs a script, which may keep state or use chance' }),
  async create(options, context) {
    const { code, init, path } = options;
    warnOfUnusedOptions(options, context);
    // Logstash loads both of these mistakes.
    if (code === undefined && path === undefined) {
      context.warn('code', 'Without code or path this filter does nothing.');
      return () => false;
    }
    if (code !== undefined && path !== undefined)
      context.warn('path', 'Give either code or path. With both, every event is tagged as failed.');
    const script = path === undefined ? null : { ...readScript(path, options.script_params, context) };
    const shared = await loadCode('ruby', { code, init, script }, context);
    return createFilter(shared, options, context);
  },
});
