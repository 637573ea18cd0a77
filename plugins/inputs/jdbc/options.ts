import { charsetOption, type OptionsOf, option, targetOption } from '../../../plugin/index.js';
import { databaseOptions } from '../../shared/sql/options.js';

const NEW_CONNECTION = 'each poll opens a connection of its own.';
const tries = (doc: string) => option.integer(doc, { default: 1, min: 0, max: 1_000_000 });
const wait = option.number('Seconds between those tries.', { default: 0.5, min: 0, max: 3600 });

export const jdbcOptions = {
  ...databaseOptions,
  jdbc_password_filepath: option.path('A file that holds the password, in place of `jdbc_password`.'),
  statement: option.string('The query. `:sql_last_value` and each `:name` of `parameters` are bound to it.'),
  statement_filepath: option.path('A file that holds the query, in place of `statement`.', { bundled: true }),
  parameters: option.hash('Values by name. A list becomes `(a, b)`, for use with `IN`.'),
  use_prepared_statements: option.boolean('Whether the query has `?` in place of names.', { default: false }),
  prepared_statement_bind_values: option.list('The value of each `?`, which may be `":sql_last_value"`.'),
  prepared_statement_name: option.ignored('statements need no name.'),

  schedule: option.string('A cron line of 5 or 6 fields, and perhaps a zone. With no schedule, each start polls once.'),
  period: option.string('The time from the start of one poll to the next, such as `5m`, in place of `schedule`.'),
  interval: option.string('The time from the end of one poll to the next, in place of `schedule`.'),

  use_column_value: option.boolean(
    'Whether `sql_last_value` is the `tracking_column` of the last row. Otherwise it is when the last poll began.',
    { default: false },
  ),
  tracking_column: option.string('The column, as its field is named.'),
  tracking_column_type: option.choice(['numeric', 'timestamp'], 'It begins at 0, or at 1970.', { default: 'numeric' }),
  last_run_metadata_path: option.string(
    "Logstash's file of `sql_last_value`. It is read while the queue has no value for this path, and written after each poll by the node that polled. Unset, Logstash's usual files are read, and none is written.",
  ),
  clean_run: option.boolean('Starts from 0 or 1970 after each restart, and each edit of the input.', {
    default: false,
  }),
  record_last_run: option.boolean('False does the same, and writes no file.', { default: true }),

  jdbc_paging_enabled: option.boolean('Turns on `jdbc_paging_mode`. Rows are streamed in any case.', {
    default: false,
  }),
  jdbc_paging_mode: option.choice(
    ['auto', 'explicit'],
    '`auto` runs the query once and stores it in pages. `explicit` runs it with `:size` and a growing `:offset` until a page is short.',
    { default: 'auto' },
  ),
  jdbc_page_size: option.integer('The most rows in a page.', { default: 100_000, min: 1 }),
  jdbc_fetch_size: option.ignored('rows are always streamed, about 1 MiB at a time.'),

  jdbc_default_timezone: option.string(
    "The zone of timestamps that have no offset, and of `sql_last_value`. Unset, they are read in the process's zone, or a MySQL URL's `serverTimezone`. A time that the clocks showed twice is the first, or the second with `Europe/Paris[dst_enabled_on_overlap:false]`.",
  ),
  plugin_timezone: option.choice(
    ['utc', 'local'],
    "Without `jdbc_default_timezone`, the zone in which a column's `sql_last_value` is bound. `local` is the process's.",
    { default: 'utc' },
  ),
  lowercase_column_names: option.boolean('Whether fields are named in lower case.', { default: true }),
  target: targetOption,
  charset: option.choice(
    charsetOption.choices ?? [],
    'The encoding in which to read the bytes of all text and binary columns.',
  ),
  columns_charset: option.hash('The same for single columns, by name.'),

  connection_retry_attempts: tries('How often a poll tries to connect.'),
  connection_retry_attempts_wait_time: wait,
  statement_retry_attempts: tries(
    'How often a poll tries its query. A further try adds only the rows that are missing.',
  ),
  statement_retry_attempts_wait_time: wait,
  sql_log_level: option.choice(['fatal', 'error', 'warn', 'info', 'debug'], 'The level at which each poll is logged.', {
    default: 'info',
  }),
  jdbc_validate_connection: option.ignored(NEW_CONNECTION),
  jdbc_validation_timeout: option.ignored(NEW_CONNECTION),
  jdbc_pool_timeout: option.ignored(NEW_CONNECTION),
  codec: option.ignored('rows become events as they are, as in Logstash.'),
};

export type JdbcOptions = OptionsOf<typeof jdbcOptions>;
