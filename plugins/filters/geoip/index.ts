import type { Outcome } from '../../../plugin/index.js';
import {
  addTag,
  compileField,
  deepCopy,
  defineFilter,
  type Event,
  type Field,
  type FilterContext,
  messageOf,
  type OptionsOf,
  option,
  recentCache,
  type Value,
} from '../../../plugin/index.js';
import { MAX_ADDRESS_LENGTH, normalAddress } from './address.js';
import { type Database, memoryOf, openDatabase } from './database.js';
import { DB_IP_PACKAGE, dbIpDatabase, dbIpFiles } from './db-ip.js';
import { installedDatabase, ownFolder } from './defaults.js';
import { type DatabaseKind, databaseKinds, GEO_FIELDS, type GeoFieldName } from './fields.js';

const doc = `Adds the place or the network of an IP address, from a MaxMind database: City, Country, ASN, ISP, Domain,
Enterprise or Anonymous IP.

Logboom downloads no database. Without \`database\` it uses the first of these that it can read, and \`logboom check\` says which:

1. \`GeoLite2-City.mmdb\` or \`GeoLite2-ASN.mmdb\` in \`/usr/share/GeoIP\`, \`/var/lib/GeoIP\` or \`/usr/local/share/GeoIP\`, where
   MaxMind's \`geoipupdate\` keeps them current.
2. The newest that Logstash downloaded into \`/var/lib/logstash\` or \`$LOGSTASH_HOME/data\`, or else the one that it came
   with. \`$LOGSTASH_HOME\` is \`/usr/share/logstash\` by default. Logboom does not update these, as MaxMind's licence asks for downloads.
3. For cities, the data that comes with Logboom: [IP Geolocation by DB-IP](https://db-ip.com), under
   CC BY 4.0, which asks for that link on pages that show its results. It has the country, the region's name, the city and
   the location, and no continent, region code, postal code or time zone. For newer data, install the package
   \`${DB_IP_PACKAGE}\` beside Logboom.

If the environment variable \`LOGBOOM_GEOIP_DIR\` names a folder, only that is searched. With no database at all, the filter
warns at load and gives every event the tags of \`tag_on_failure\`. A worker reads the whole file when the pipeline starts,
and its threads share that one copy, so a newer file is used from the next start or reload.

Where it differs from Logstash: a host name is not resolved, and a source that is not text does not stop the pipeline.
Both count as a failed look-up.`;

const specs = {
  source: option.field('The field that holds the address. Of a list, the first member is used.', { required: true }),
  target: option.field(
    'The field to store the results under. With ECS off it is `geoip` by default. With ECS on it is needed unless `source` ends in `[ip]`, as `[client][ip]` does, which gives `[client]`.',
  ),
  database: option.path('The `.mmdb` file.'),
  default_database_type: option.choice(['City', 'ASN'], 'Which database to look for when `database` is not set.', {
    default: 'City',
  }),
  fields: option.strings(
    `The results to store, in place of the database's usual ones: ${Object.keys(GEO_FIELDS)
      .map((name) => `\`${name}\``)
      .join(', ')}.`,
    { default: [] },
  ),
  cache_size: option.number('How many addresses each filter thread remembers.', {
    default: 1000,
    min: 0,
    aliases: ['lru_cache_size'],
  }),
  tag_on_failure: option.strings('Tags for an event whose address is missing, not valid or not in the database.', {
    default: ['_geoip_lookup_failure'],
  }),
};

type Options = OptionsOf<typeof specs>;
type Results = { field: Field | undefined; value: Value }[];

/** Parts of records that stay decoded, such as a country's names. */
const DECODED_PARTS = 10_000;

function targetOf({ source, target }: Options, context: FilterContext): string {
  if (target !== undefined) return target;
  if (context.ecs === 'disabled') return 'geoip';
  if (source.endsWith('][ip]')) return source.slice(0, -'[ip]'.length);
  throw context.invalid(
    'source',
    'With ECS on, geoip needs a target unless source ends in [ip], as [client][ip] does.',
  );
}

function wantedFields(options: Options, context: FilterContext): GeoFieldName[] {
  const names = options.fields.map((name) => name.toLowerCase());
  const unknown = names.find((name) => !Object.hasOwn(GEO_FIELDS, name));
  if (unknown === undefined) return names as GeoFieldName[];
  throw context.invalid('fields', `There is no field "${unknown}". Choose from ${Object.keys(GEO_FIELDS).join(', ')}.`);
}

function databaseAt(path: string, context: FilterContext): Database {
  try {
    return openDatabase(
      context.readOnce(path, () => memoryOf(path)),
      DECODED_PARTS,
    );
  } catch (error) {
    throw context.invalid('database', `Cannot read ${path} as an unpacked MaxMind .mmdb file: ${messageOf(error)}.`);
  }
}

function defaultDatabase(type: Options['default_database_type'], context: FilterContext): Database | undefined {
  const name = `GeoLite2-${type}.mmdb`;
  const installed = context.readOnce(name, () => installedDatabase(name));
  if (installed !== undefined) {
    context.warn('database', `It uses ${installed} in place of Logstash's default database.`);
    return databaseAt(installed, context);
  }
  const mayUsePackage = type === 'City' && !ownFolder();
  const files = mayUsePackage ? dbIpFiles() : undefined;
  const lack = `There is no ${name} ${ownFolder() ? `in ${ownFolder()}` : 'of geoipupdate or Logstash'}`;
  if (files) {
    context.warn(
      'database',
      `${lack}, so it uses DB-IP's free data (https://db-ip.com, CC BY 4.0) in place of Logstash's default database. That has no continent, region code, postal code or time zone.`,
    );
    return dbIpDatabase(databaseAt(files[0], context), databaseAt(files[1], context));
  }
  const remedy = mayUsePackage ? `Install the package ${DB_IP_PACKAGE}` : 'Install it';
  context.warn(
    'database',
    `${lack}, so every event is tagged in place of Logstash's look-up. ${remedy}, or set database.`,
  );
  return undefined;
}

function kindOf({ type }: Database, context: FilterContext): DatabaseKind {
  const kinds = databaseKinds(context.ecs !== 'disabled');
  const kind = kinds.find((known) => type.includes(known.type));
  if (kind) return kind;
  throw context.invalid(
    'database',
    `Its type is "${type}", and must contain one of ${kinds.map((known) => known.type).join(', ')}.`,
  );
}

function lookupFor(database: Database, wanted: GeoFieldName[], target: string, context: FilterContext) {
  const { usual, others, accepts } = kindOf(database, context);
  const offered = [...usual, ...others];
  const absent = wanted.filter((name) => !offered.includes(name));
  if (absent.length > 0) context.warn('fields', `A ${database.type} database has no ${absent.join(', ')}.`);
  const chosen: string[] = wanted.length > 0 ? offered.filter((name) => wanted.includes(name)) : usual;
  const slots = Object.entries(GEO_FIELDS)
    .filter(([name]) => chosen.includes(name))
    .map(([, { legacy, ecs, read }]) => {
      const place = context.ecs === 'disabled' ? `[${legacy}]` : ecs;
      return { field: place === undefined ? undefined : compileField(`[${target}]${place}`), read };
    });
  return (text: string): Results => {
    const address = normalAddress(text);
    const found = address === undefined ? undefined : database.find(address);
    const results: Results = [];
    if (!found || (accepts && !accepts(found))) return results;
    for (const { field, read } of slots) {
      const value = read(found);
      if (value !== undefined) results.push({ field, value });
    }
    return results;
  };
}

export default defineFilter({
  name: 'geoip',
  doc,
  options: specs,
  create(options, context) {
    const source = compileField(options.source);
    const target = compileField(targetOf(options, context));
    const wanted = wantedFields(options, context);
    const database =
      options.database === undefined
        ? defaultDatabase(options.default_database_type, context)
        : databaseAt(options.database, context);
    const fail = (event: Event): Outcome => {
      for (const tag of options.tag_on_failure) addTag(event, tag);
      return 'failed';
    };
    if (!database) return fail;
    const lookUp = recentCache(options.cache_size, lookupFor(database, wanted, target.text, context));
    return (event) => {
      const value = source.get(event);
      const text = Array.isArray(value) ? value[0] : value;
      if (typeof text !== 'string' || text.trim() === '') return fail(event);
      const results = text.length > MAX_ADDRESS_LENGTH ? [] : lookUp(text);
      // Logstash leaves an empty object when it finds nothing.
      if ((target.get(event) ?? null) === null) target.set(event, {});
      for (const result of results) result.field?.set(event, deepCopy(result.value));
      return results.length > 0 ? 'matched' : fail(event);
    };
  },
});
