import { isIP } from 'node:net';
import {
  addTag,
  compileField,
  defineLookup,
  type Event,
  type Field,
  LookupError,
  type OptionsOf,
  type Outcome,
  option,
} from '../../../plugin/index.js';
import { NameServers, Unreachable } from './name-servers.js';
import { Names } from './names.js';
import { hostsOf, serverSettingsOf } from './settings.js';

const DOC = `Finds the address of a name (\`resolve\`: an A record, or else AAAA), or the name of an address (\`reverse\`: a PTR record). The \`hostsfile\`s are asked first, then \`/etc/hosts\`, then the name servers. Hosts files are read when the pipeline loads.

\`\`\`
dns { reverse => ["[source][domain]"] action => "replace" hit_cache_size => 10000 failed_cache_size => 10000 }
\`\`\`

A missing field is passed over. At the first field that has no answer, holds several values or holds no text, the filter stops and does not match. An event whose query got no answer in time, or whose name servers cannot be reached, gets \`tag_on_timeout\` and goes on. Unlike in Logstash, so does one whose timeout is found in the failed cache.

Each filter thread asks for up to 128 names at once, and for equal names of a batch only once. As in Logstash the caches are off until you give them a size. Here each thread has its own.`;

const options = {
  resolve: option.strings('Fields that hold a name.', { default: [] }),
  reverse: option.strings('Fields that hold an address.', { default: [] }),
  action: option.choice(['append', 'replace'], 'Whether the answer joins the value in a list, or takes its place.', {
    default: 'append',
  }),
  nameserver: option.any(
    'One address or a list, each perhaps with a port, or `{ address => [...] search => [...] ndots => 1 }`. Without it, `/etc/resolv.conf` is read, unless `hostsfile` is set: then no server is asked.',
  ),
  hostsfile: option.strings('Files in the format of `/etc/hosts`.'),
  timeout: option.number('Seconds to wait for one answer of one server.', { default: 0.5, min: 0.001, max: 600 }),
  max_retries: option.integer('How often the servers are asked again after a timeout.', { default: 2, min: 0 }),
  hit_cache_size: option.number('How many answers are kept.', { default: 0, min: 0 }),
  hit_cache_ttl: option.number('Seconds for which an answer is kept.', { default: 60, min: 0 }),
  failed_cache_size: option.number('How many values without an answer are kept.', { default: 0, min: 0 }),
  failed_cache_ttl: option.number('Seconds for which those are kept.', { default: 5, min: 0 }),
  tag_on_timeout: option.strings('Tags for an event whose query timed out.', { default: ['_dnstimeout'] }),
};

type Options = OptionsOf<typeof options>;

const MAX_QUERIES_AT_ONCE = 128;
/** No name is longer, so a longer text is neither asked for nor cached. */
const MAX_NAME_LENGTH = 254;

/**
 * A key is one of these marks and a field's text. `BOTH` asks for the name of the address of a name. An address is its
 * own key, which saves a copy for each event.
 */
const [ADDRESS_OF, NAME_OF, BOTH] = ['>', '', '='];

interface Step {
  field: Field;
  question: string;
}

function stepsOf({ resolve, reverse, action }: Options): Step[] {
  const resolved = resolve.map(compileField);
  const isReplaced = ({ path }: Field) =>
    action === 'replace' && resolved.some((other) => other.path.join('][') === path.join(']['));
  return [
    ...resolved.map((field) => ({ field, question: ADDRESS_OF })),
    ...reverse.map(compileField).map((field) => ({ field, question: isReplaced(field) ? BOTH : NAME_OF })),
  ];
}

function keysOf(steps: Step[], event: Event): string[] {
  let keys: string[] | undefined;
  for (const { field, question } of steps) {
    const value = field.get(event);
    if (value === undefined || value === null) continue;
    const text = Array.isArray(value) && value.length === 1 ? value[0] : value;
    if (typeof text !== 'string' || text.length > MAX_NAME_LENGTH || (question === NAME_OF && !isIP(text))) break;
    // An empty list would grow by 16 places at its first push.
    if (keys) keys.push(question + text);
    else keys = [question + text];
  }
  return keys ?? [];
}

async function answerOf(names: Names, key: string): Promise<string | undefined> {
  if (isIP(key)) return names.nameOf(key);
  const address = await names.addressOf(key.slice(1));
  return key.startsWith(BOTH) && address !== undefined ? names.nameOf(address) : address;
}

type Answer = string | undefined | LookupError;

/** There is an answer for each field that is present, up to the one at which `keysOf` stopped. */
function applyAnswers(steps: Step[], { action, tag_on_timeout }: Options, event: Event, answers: Answer[]): Outcome {
  let next = 0;
  for (const { field } of steps) {
    const value = field.get(event);
    if (value === undefined || value === null) continue;
    const answer = answers[next++];
    if (answer === undefined || (Array.isArray(value) && value.length > 1)) return 'skipped';
    if (answer instanceof LookupError) {
      if (answer.isTimeout || answer.cause instanceof Unreachable) for (const tag of tag_on_timeout) addTag(event, tag);
      return 'failed';
    }
    if (action === 'append') field.set(event, Array.isArray(value) ? [...value, answer] : [value, answer]);
    else field.set(event, Array.isArray(value) ? [answer] : answer);
  }
  return 'matched';
}

export default defineLookup({
  name: 'dns',
  doc: DOC,
  options,
  rerun: () => ({ varies: 'asks DNS, which may answer differently now' }),
  create(options, context) {
    const steps = stepsOf(options);
    const settings = serverSettingsOf(options, context);
    const servers = settings && new NameServers(settings, options.timeout * 1000, options.max_retries);
    const names = new Names(hostsOf(options.hostsfile, context), servers);
    const failedMs = options.failed_cache_ttl * 1000;
    return {
      keys: (event) => keysOf(steps, event),
      load: async ([key]: string[]) => [await answerOf(names, key as string).catch(failureOfKey)],
      apply: (event: Event, answers: Answer[]) => applyAnswers(steps, options, event, answers),
      keysPerCall: 1,
      maxInFlight: MAX_QUERIES_AT_ONCE,
      timeoutMs: servers?.longestMs,
      cache: {
        size: options.hit_cache_size,
        ttlMs: options.hit_cache_ttl * 1000,
        negativeSize: options.failed_cache_size,
        notFoundTtlMs: failedMs,
        failureTtlMs: failedMs,
      },
      close: () => servers?.close(),
    };
  },
});

/** A server that answers with an error, such as SERVFAIL, is not down. */
function failureOfKey(error: Error): Error {
  if (error instanceof LookupError || error instanceof Unreachable) throw error;
  return error;
}
