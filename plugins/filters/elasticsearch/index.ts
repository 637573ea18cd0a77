import { addTag, defineLookup, type Event, type FieldMap, type Log, type Outcome } from '../../../plugin/index.js';
import { Reader, readerSettings } from '../../shared/elasticsearch/reader.js';
import { cacheOf } from '../common/optional-cache.js';
import { Client, type Search } from './client.js';
import { compileEsql, compileRowCopy } from './esql.js';
import { DOC, options } from './options.js';
import { compileCopy, compileSearch } from './search.js';

const SEARCHES_A_REQUEST = 25;
/** The client keeps the time itself, and says more about what took so long. */
const MARGIN_MS = 1000;

/** A filter thread passes its warnings on to the log. */
const warn = (message: string) => process.emitWarning(message);
const log: Log = { debug() {}, info() {}, warn, error: warn };

export default defineLookup({
  name: 'elasticsearch',
  doc: DOC,
  options,
  rerun: () => ({ varies: 'searches a cluster, which may answer differently now' }),
  create(options, context) {
    const reader = new Reader(readerSettings(options, context, options.request_timeout), log);
    const client = new Client(reader, options);
    const isEsql = options.query_type === 'esql';
    const queryOf = isEsql ? compileEsql(options, context) : compileSearch(options, context);
    const copy = isEsql ? compileRowCopy(options) : compileCopy(options, context);
    const fail = (event: Event) => {
      for (const tag of options.tag_on_failure) addTag(event, tag);
    };
    return {
      key(event): Search | string | Error {
        try {
          return queryOf(event);
        } catch (error) {
          return error as Error;
        }
      },
      cacheKey: (query) => (typeof query === 'string' ? query : JSON.stringify(query)),
      load: (queries, signal) =>
        isEsql ? client.esql(queries as string[], signal) : client.searchAll(queries as Search[], signal),
      apply(event: Event, answer: FieldMap | undefined): Outcome {
        try {
          return copy(event, answer as FieldMap);
        } catch {
          // Logstash also tags an event into which a field cannot be written.
          fail(event);
          return 'failed';
        }
      },
      fail,
      cache: cacheOf(options),
      keysPerCall: isEsql ? 1 : SEARCHES_A_REQUEST,
      maxInFlight: isEsql ? 8 : 3,
      timeoutMs: (options.retry_on_failure + 1) * options.request_timeout * 1000 + MARGIN_MS,
      close: () => reader.close(),
    };
  },
});
