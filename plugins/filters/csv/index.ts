import type { Outcome } from '../../../plugin/index.js';
import {
  addTag,
  compileField,
  configText,
  defineFilter,
  type Event,
  type Field,
  FieldError,
  type FilterContext,
  fieldAtPath,
  type OptionsOf,
  option,
  parsePath,
} from '../../../plugin/index.js';
import { type Converter, converters } from '../../shared/csv/convert.js';
import { type Row, RowReader } from '../../shared/csv/row.js';
import { warnOfEscape } from '../common/config-value.js';

const FAILURE_TAG = '_csvparsefailure';
const MAX_COLUMNS = 10_000;
/** Columns beyond these have no code of their own, since a line decides how many there are. */
const MAX_COMPILED_COLUMNS = 500;

const ONE_THREAD =
  'Each filter thread takes the first row that it sees as the header, and drops it, again after every restart or ' +
  'reload. That is right only with one worker process and pipeline.workers: 1. Otherwise use columns and skip_header.';

const doc = `Splits one row of comma-separated values into fields.

An empty cell is \`null\`, and \`""\` is empty text. Only the first row of the text is read. A row with a stray or unclosed
quote, or with more than 10,000 cells, is tagged \`${FAILURE_TAG}\`.

Unlike in Logstash, a column whose name has brackets but is no field reference, such as \`size[kB]\`, keeps that name.`;

const specs = {
  source: option.field('The field that holds the row.', { default: 'message' }),
  target: option.field('A field to store the columns under. Without it they go to the top level.'),
  columns: option.strings('The field for each column, in order.', { default: [] }),
  separator: option.string('The text between cells. For a tab, write the character itself.', { default: ',' }),
  quote_char: option.string('The character around a quoted cell. `"\\x00"` turns quoting off.', { default: '"' }),
  autogenerate_column_names: option.boolean(
    'Names the cells beyond `columns` by their place, such as `column4`. If `false`, they are left out.',
    { default: true },
  ),
  autodetect_column_names: option.boolean(`Takes the names from the first row if \`columns\` is empty. ${ONE_THREAD}`, {
    default: false,
  }),
  skip_header: option.boolean('Drops every row that equals the names of the columns.', { default: false }),
  skip_empty_columns: option.boolean('Sets no field for an empty cell.', { default: false }),
  skip_empty_rows: option.boolean('Tags an empty text `_csvskippedemptyfield`, and not as a failure.', {
    default: false,
  }),
  convert: option.hash(
    'A type for some columns, by name: `integer`, `float`, `boolean`, `date` or `date_time`. A cell of another form stays text. As in Logstash, an integer with a leading 0 is octal, and an empty `boolean` cell fails the row unless `skip_empty_columns` is on.',
    { default: new Map() },
  ),
};

type Options = OptionsOf<typeof specs>;

interface Column {
  /** It is undefined if the name is empty. */
  field: Field | undefined;
  convert: Converter | undefined;
}

const inBrackets = (name: string): string => (name.startsWith('[') ? name : `[${name}]`);

/** Makes a function that stores a row under these names. */
function compileStore(names: Row, options: Options): (event: Event, row: Row) => void {
  const { skip_empty_columns: skipsEmpty, autogenerate_column_names: generatesNames } = options;
  const target = options.target ? inBrackets(options.target) : '';
  const targetPath = options.target ? compileField(options.target).path : [];
  const columns: Column[] = [];

  function columnAt(index: number): Column {
    const name = names[index] ?? `column${index + 1}`;
    const reference = target + inBrackets(name);
    const path = parsePath(reference) ?? (name === '' ? undefined : [...targetPath, name]);
    const isCompiled = index < MAX_COMPILED_COLUMNS && parsePath(reference);
    const field = isCompiled ? compileField(reference) : path && fieldAtPath(path);
    return { field, convert: converters.get(configText(options.convert.get(name) ?? '')) };
  }

  return (event, row) => {
    for (let index = 0; index < row.length; index++) {
      if (index === columns.length) columns.push(columnAt(index));
      const cell = row[index] ?? null;
      if ((skipsEmpty && !cell) || !(generatesNames || typeof names[index] === 'string')) continue;
      const { field, convert } = columns[index] as Column;
      if (!field) throw new FieldError('The name of a column is empty.');
      field.set(event, convert ? convert(cell) : cell);
    }
  };
}

function checkOptions(options: Options, context: FilterContext): void {
  for (const type of [...options.convert.values()].map(configText))
    if (!converters.has(type))
      throw context.invalid('convert', `"${type}" is not a type. Use one of: ${[...converters.keys()].join(', ')}.`);
  if (options.columns.includes('')) context.warn('columns', 'A name is empty, so a row that has this column fails.');
  if (options.autodetect_column_names && options.columns.length === 0)
    context.warn('autodetect_column_names', ONE_THREAD);
  warnOfEscape(context, 'separator', options.separator);
}

/** As in Logstash, a separator or quote that cannot work fails each row, and not the config. */
function compileRowOf({ separator, quote_char }: Options, context: FilterContext): (text: string) => Row | undefined {
  const quote = quote_char === '\\x00' ? '\0' : quote_char;
  if (separator === '') context.warn('separator', 'Every row will fail, because it is empty.');
  else if (quote.length !== 1) context.warn('quote_char', 'Every row will fail, because it is not one character.');
  else return (text) => new RowReader(text, separator, quote).next();
  return () => undefined;
}

const sameCells = (a: Row, b: Row): boolean => a.length === b.length && a.every((cell, index) => cell === b[index]);

function tagged(event: Event, tag: string, outcome: Outcome): Outcome {
  addTag(event, tag);
  return outcome;
}

export default defineFilter({
  name: 'csv',
  doc,
  options: specs,
  parses: (options) => [options.source],
  errorTags: () => [FAILURE_TAG],
  create(options, context) {
    checkOptions(options, context);
    const source = compileField(options.source);
    const rowOf = compileRowOf(options, context);
    // With the id of the event that gave the names, a rerun of its batch drops that event again.
    const headerOf = (names: Row, eventId?: string) => ({ names, eventId, store: compileStore(names, options) });
    let header = headerOf(options.columns);
    return (event) => {
      const text = source.get(event);
      if (text === undefined || text === null || text === false) return 'skipped';
      if (text === '' && options.skip_empty_rows) return tagged(event, '_csvskippedemptyfield', 'skipped');
      const row = typeof text === 'string' && text !== '' ? rowOf(text) : undefined;
      if (!row || row.length > MAX_COLUMNS) return tagged(event, FAILURE_TAG, 'failed');
      if (options.autodetect_column_names && header.names.length === 0) header = headerOf(row, event.id);
      const isHeader = header.eventId !== undefined && header.eventId === event.id;
      if (isHeader || (options.skip_header && row.length > 0 && sameCells(row, header.names))) {
        event.cancelled = true;
        return 'skipped';
      }
      header.store(event, row);
      return 'matched';
    };
  },
});
