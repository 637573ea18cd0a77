import { defineLookup, type Event, loadCron, messageOf, option, type PluginContext } from '../../../plugin/index.js';
import { logFromScript } from '../../shared/scripts/log.js';
import { addressOf, databaseOptions } from '../../shared/sql/options.js';
import { entriesIn } from './entries.js';
import { LOADER_KEYS, Loader } from './loader.js';
import { LOOKUP_KEYS, LocalLookup } from './local-lookup.js';
import { Tables } from './tables.js';

/** As long as a filter has to start, and so to load for the first time. */
const RELOAD_TIMEOUT_MS = 120_000;
const TABLE_KEYS = ['name', 'columns', 'index_columns', 'preserve_existing'];

const options = {
  ...databaseOptions,
  loaders: option.any(
    'Hashes with a `query` on the database, the `local_table` that takes its columns in their order, and perhaps an `id` and `max_rows` (1,000,000). With no rows or too many, the table stays as it was.',
    { sensitive: true },
  ),
  local_db_objects: option.any(
    'Hashes with the `name` of a local table, its `columns` as pairs of name and type, and perhaps `index_columns`.',
  ),
  local_lookups: option.any(
    'Hashes with a `query` on the local tables, `parameters` or `prepared_parameters`, and perhaps `id`, `target`, `default_hash`, `tag_on_failure` and `tag_on_default_use`. A parameter is a field or a text with `%{...}`. Each lookup sees what those before it have added.',
    { required: true },
  ),
  loader_schedule: option.string('A cron line for loading again. Without it, the tables are loaded once.'),
  tag_on_failure: option.strings('Tags for when a lookup fails or lacks a parameter.', {
    default: ['_jdbcstaticfailure'],
  }),
  tag_on_default_use: option.strings('Tags for when a `default_hash` is used.', {
    default: ['_jdbcstaticdefaultsused'],
  }),
  staging_directory: option.ignored('rows go straight into memory.'),
};

function checkDistinct(lookups: LocalLookup[], context: PluginContext): void {
  for (const [key, word] of [
    ['id', 'id'],
    ['targetName', 'target'],
  ] as const) {
    const twice = lookups.map((lookup) => lookup[key]).find((name, at, all) => all.indexOf(name) !== at);
    if (twice !== undefined) throw context.invalid('local_lookups', `Two lookups have the ${word} "${twice}".`);
  }
}

async function ticksOf(line: string | undefined, context: PluginContext) {
  if (line === undefined) return () => undefined;
  return loadCron(line).catch((error) => {
    throw context.invalid('loader_schedule', `The schedule cannot be used: ${messageOf(error)}`);
  });
}

export default defineLookup({
  name: 'jdbc_static',
  doc: `Copies the results of queries into tables in memory, and looks events up there. Databases and types are those of the jdbc input. Each filter thread has a copy of its own, and runs the loaders itself.

Until the first load has succeeded, events stay in the queue. The first event after a tick of \`loader_schedule\` starts a new load, and waits for it with those behind it. If that fails or takes over 2 minutes, the old rows serve until the next tick.

The local database is SQLite, where Logstash has Derby. \`FETCH FIRST\` works, \`LIKE\` minds case, and spaces at the end of a text do not count, as there. \`logboom -t\` refuses a query with a function that SQLite lacks. A value that is too long for its column is kept whole, and a text that is compared with a number is converted.`,
  options,
  rerun: () => ({ varies: 'reads tables that may have changed' }),
  async create(given, context) {
    const address = addressOf(given, context);
    const warn = (message: string) => logFromScript(context.id, 'warn', message);
    const entries = (name: 'loaders' | 'local_db_objects' | 'local_lookups', keys: string[]) =>
      entriesIn(name, given[name], keys, context);
    const tables = new Tables();
    for (const entry of entries('local_db_objects', TABLE_KEYS)) tables.create(entry);
    const loaders = entries('loaders', LOADER_KEYS).map((entry) => new Loader(entry, address, tables, warn));
    const lookups = entries('local_lookups', LOOKUP_KEYS).map((entry) => new LocalLookup(entry, tables, given, warn));
    checkDistinct(lookups, context);
    const tickAfter = await ticksOf(given.loader_schedule, context);
    let dueAt: number | undefined;
    const isDue = () => dueAt !== undefined && Date.now() >= dueAt;

    /** A loader that fails does not keep the others from loading. */
    async function loadAll(signal: AbortSignal): Promise<void> {
      const failures: unknown[] = [];
      for (const loader of loaders) await loader.load(signal).catch((error) => failures.push(error));
      dueAt = tickAfter(Date.now());
      if (failures.length > 0) throw failures[0];
    }

    return {
      start: loadAll,
      // The only thing to wait for is a load that is due. The lookups themselves are local, and may depend on each other.
      keys: () => (isDue() ? ['load'] : []),
      cache: { size: 0 },
      maxInFlight: 1,
      timeoutMs: RELOAD_TIMEOUT_MS,
      async load(_, signal) {
        if (isDue()) await loadAll(signal);
        return [true];
      },
      apply: (event: Event) => (lookups.filter((lookup) => !lookup.apply(event)).length === 0 ? 'matched' : 'failed'),
      close: () => tables.close(),
    };
  },
});
