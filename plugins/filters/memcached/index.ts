import {
  addTag,
  compileField,
  configText,
  defineLookup,
  type Event,
  type Field,
  LookupError,
  type OptionsOf,
  type Outcome,
  option,
  type PluginContext,
  type Value,
} from '../../../plugin/index.js';
import { checked } from '../common/config-value.js';
import { type Render, rendererOf } from '../common/escaped-templates.js';
import { expiryOf, type Item, itemOf, storedKey, valueOfItem } from './items.js';
import { addressOf, Ring } from './ring.js';
import { Server } from './server.js';

const DOC = `Stores fields in memcached, and reads values from it into fields. For each event, \`set\` comes before \`get\`. It matches if it stored or found anything.

\`\`\`
memcached { hosts => ["cache:11211"] namespace => "threats" get => { "%{[source][ip]}" => "[threat][note]" } }
\`\`\`

Keys, values and the choice of a host are those of Logstash's client, so the two can share a memcached. Values keep their types, except that a timestamp is stored as text. What another program stored with the flags 0 is read as text.

The requests of a batch are sent together, in the order of its events, and nothing is cached. Those of a batch that is retried after a crash are sent again. While one host is down its keys go to the others. While all are, events get \`tag_on_failure\` and go on. That is also so at the start, where Logstash would not start.`;

const options = {
  hosts: option.strings(
    'Each is `host`, `host:port`, `host:port:weight`, the path of a socket, or `memcached://user:password@host:port`.',
    { default: ['localhost'], sensitive: true },
  ),
  namespace: option.string('It is put before every key, with a colon.'),
  get: option.hash('Keys, which may hold `%{...}`, each with the field that its value goes to.'),
  set: option.hash('Fields, each with the key under which its value is stored. That may hold `%{...}`.'),
  ttl: option.number('Seconds for which a stored value lives. With 0 it does not expire.', {
    default: 0,
    min: 0,
    max: 2 ** 31,
  }),
  tag_on_failure: option.string('The tag for an event whose request failed.', { default: '_memcached_failure' }),
  timeout: option.number('Seconds that a host may be silent. Logstash always allows 1.', {
    default: 1,
    min: 0.001,
    max: 3600,
  }),
};

type Options = OptionsOf<typeof options>;

/** This is all that one event asks for. */
interface Exchange {
  sets: [key: Buffer, Item][];
  gets: [key: Buffer, Field][];
}

interface Found {
  hasStored: boolean;
  values: [Field, Value][];
}

const EVENTS_A_CALL = 1000;
/** Silence has its own limit. This one is for a host that answers, but slowly. */
const CALL_MS = 30_000;

function compileExchange({ get, set, namespace }: Options, context: PluginContext) {
  const pairOf = (key: string, field: string): [Render, Field] => [rendererOf(key), compileField(field)];
  const gets = checked(context, 'get', () => [...(get ?? [])].map(([key, field]) => pairOf(key, configText(field))));
  const sets = checked(context, 'set', () => [...(set ?? [])].map(([field, key]) => pairOf(configText(key), field)));
  return (event: Event): Exchange => ({
    sets: sets.flatMap(([key, field]): Exchange['sets'] => {
      const value = field.get(event) ?? null;
      return value === null ? [] : [[storedKey(key(event), namespace), itemOf(value)]];
    }),
    gets: gets.map(([key, field]) => [storedKey(key(event), namespace), field]),
  });
}

async function exchangeAll(ring: Ring, exchanges: Exchange[], ttl: number): Promise<(Found | Error)[]> {
  const alive = await ring.alive();
  async function exchange({ sets, gets }: Exchange): Promise<Found> {
    const stored = sets.map(([key, item]) => ring.serverOf(key, alive).set(key, item, expiryOf(ttl)));
    const read = gets.map(([key]) => ring.serverOf(key, alive).get(key));
    const [items] = await Promise.all([Promise.all(read), ...stored]);
    const values = gets.map(([, field], at): [Field, Value] => [field, items[at] ? valueOfItem(items[at]) : null]);
    return { hasStored: sets.length > 0, values: values.filter(([, value]) => value !== null) };
  }
  const results = await Promise.all(exchanges.map((one) => exchange(one).catch((error: Error) => error)));
  if (results.every((result) => result instanceof LookupError)) throw results[0];
  return results;
}

export default defineLookup({
  name: 'memcached',
  doc: DOC,
  options,
  errorTags: (options) => [options.tag_on_failure],
  rerun: ({ set }) => ({
    varies: 'asks memcached, which may answer differently now',
    acts: set?.size ? 'would store old values again' : undefined,
  }),
  create(options, context) {
    const exchangeOf = compileExchange(options, context);
    const serverAt = (host: string) => new Server(addressOf(host.trim()), options.timeout * 1000);
    const hosts = options.hosts.flatMap((list) => list.split(','));
    const ring = checked(context, 'hosts', () => new Ring(hosts.map(serverAt)));
    return {
      key(event): Exchange | Error | undefined {
        try {
          const exchange = exchangeOf(event);
          return exchange.sets.length + exchange.gets.length > 0 ? exchange : undefined;
        } catch (error) {
          return error as Error;
        }
      },
      load: (exchanges) => exchangeAll(ring, exchanges as Exchange[], options.ttl),
      apply(event: Event, found: Found | undefined): Outcome {
        const { hasStored, values } = found as Found;
        for (const [field, value] of values) field.set(event, value);
        return hasStored || values.length > 0 ? 'matched' : 'skipped';
      },
      fail: (event: Event) => addTag(event, options.tag_on_failure),
      cache: false,
      keysPerCall: EVENTS_A_CALL,
      timeoutMs: CALL_MS + 2000 * options.timeout,
      close() {
        for (const server of ring.servers) server.close();
      },
    };
  },
});
