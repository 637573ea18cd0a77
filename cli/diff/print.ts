// A comparison's report, for people.
import type { DifferenceGroup, DifferenceKind, DiffReport, Example, MappingWarning } from '../../lib/diff/report.js';
import { stringifyJson } from '../../lib/event/json.js';
import type { Value } from '../../lib/event/values.js';
import { counted, formatCount } from '../client/print.js';
import { paint, type Style } from '../client/style.js';

const SHOWN_GROUPS = 25;
const SHOWN_CHARACTERS = 140;

/** What the two sides are called. */
export interface Sides {
  before: string;
  after: string;
  headings?: Partial<Record<DifferenceKind, string>>;
}

export const TWO_CONFIGS: Sides = { before: 'old', after: 'new' };

export const AGAINST_LOGSTASH: Sides = {
  before: 'expected',
  after: 'logboom',
  headings: {
    event_missing: 'Events that only Logstash wrote',
    event_extra: 'Events that only Logboom makes',
    dead_letter: 'Dead letters in Logboom',
    field_removed: 'Fields that only Logstash wrote',
    field_added: 'Fields that only Logboom makes',
    tag_removed: 'Tags that only Logstash wrote',
    tag_added: 'Tags that only Logboom makes',
  },
};

const HEADINGS: Record<DifferenceKind, string> = {
  dropped: 'Now dropped',
  no_longer_dropped: 'No longer dropped',
  dead_letter: 'Now dead letters',
  no_longer_dead_letter: 'No longer dead letters',
  joined: 'Now joined into another event',
  no_longer_joined: 'No longer joined into another event',
  event_missing: 'Fewer events made',
  event_extra: 'More events made',
  output_added: 'Now sent to',
  output_removed: 'No longer sent to',
  destination_changed: 'Another destination',
  index_changed: 'Another index or path',
  encoding_changed: 'Written in another way, such as under another id',
  type_changed: 'Fields changed in type',
  field_removed: 'Fields removed',
  field_added: 'Fields added',
  value_changed: 'Fields changed in value',
  tag_added: 'Tags added',
  tag_removed: 'Tags removed',
};

const oneLine = (text: string): string => text.replace(/\s+/g, ' ');

/** Two long values are cut to where they begin to differ. */
function shown(value: Value, other?: Value): string {
  const [text, otherText] = [stringifyJson(value), other === undefined ? '' : stringifyJson(other)];
  let same = 0;
  while (same < text.length && text[same] === otherText[same]) same++;
  const from = same > SHOWN_CHARACTERS - 30 ? same - 30 : 0;
  const end = from + SHOWN_CHARACTERS;
  return `${from > 0 ? '…' : ''}${text.slice(from, end)}${text.length > end ? '…' : ''}`;
}

function exampleLines({ place, event, before, after }: Example, sides: Sides): string[] {
  const width = Math.max(sides.before.length, sides.after.length) + 1;
  const side = (name: string, value: Value | undefined, other: Value | undefined, style: Style) =>
    value === undefined ? [] : [paint(`${`${name}:`.padEnd(width)} ${shown(value, other)}`, style)];
  return [
    paint(`${oneLine(place)}: ${shown(event)}`, 'dim'),
    ...side(sides.before, before, after, 'red'),
    ...side(sides.after, after, before, 'green'),
  ];
}

const row = (count: number, subject: string, details: string[]): string[] => [
  `${formatCount(count).padStart(11)}  ${paint(oneLine(subject))}`,
  ...details.map((line) => `${' '.repeat(15)}${line}`),
];

function subjectOf({ field, tag, output, from, to, count }: DifferenceGroup): string {
  const name = field ?? tag ?? output ?? (count === 1 ? 'event' : 'events');
  return from === to ? name : `${name}: ${from} → ${to}`;
}

function section(heading: string, rows: string[][], style: Style = 'bold'): string[] {
  const more =
    rows.length > SHOWN_GROUPS ? [`  and ${formatCount(rows.length - SHOWN_GROUPS)} more, which --json lists`] : [];
  return rows.length === 0 ? [] : ['', paint(heading, style), ...rows.slice(0, SHOWN_GROUPS).flat(), ...more];
}

const SOURCES = {
  mapping: 'the mapping has it as',
  'old events': "the old config's values map it as",
  'new events': "the new config's first value maps it as",
};

function mappingRow({ field, output, effect, mapped_as, known_from, gets, count, example }: MappingWarning): string[] {
  const result = effect === 'refused' ? 'would refuse' : 'would cut the fraction off';
  const what = `${/^[aeiou]/.test(gets) ? 'an' : 'a'} ${gets}`;
  const text = `${field}: ${SOURCES[known_from]} ${mapped_as}, so ${output ?? 'Elasticsearch'} ${result} ${what}`;
  return row(count, text, exampleLines(example, TWO_CONFIGS));
}

function cpuLines({ cpu }: DiffReport): string[] {
  if (!cpu) return [];
  const { old_microseconds: before, new_microseconds: after, rough } = cpu;
  const percent = Math.round((100 * (after - before)) / Math.max(before, 0.01));
  const remark = rough ? 'rough, with so few events' : `${percent < 0 ? '' : '+'}${percent}%`;
  return ['', `CPU per event in the filters: ${before} µs → ${after} µs (${remark})`];
}

export function reportText(report: DiffReport, sides = TWO_CONFIGS): string {
  const { events, different, differences, not_listed: notListed } = report;
  const kinds = [...new Set(differences.map(({ kind }) => kind))];
  const groupsOf = (kind: DifferenceKind) =>
    differences
      .filter((group) => group.kind === kind)
      .map((one) => row(one.count, subjectOf(one), exampleLines(one.example, sides)));
  const verdict =
    different === 0
      ? paint(`No difference in ${counted(events, 'event')}.`, 'green')
      : paint(
          `${counted(events, 'event')} compared: ${formatCount(different)} ${different === 1 ? 'differs' : 'differ'}.`,
          'bold',
        );
  return [
    verdict,
    ...section('Warning: mapping conflicts', report.mapping_warnings.map(mappingRow), 'yellow'),
    ...kinds.flatMap((kind) => section(sides.headings?.[kind] ?? HEADINGS[kind], groupsOf(kind))),
    ...(notListed > 0
      ? ['', `${counted(notListed, 'more difference')} in other fields found no room in the list.`]
      : []),
    ...section(
      'Ignored',
      report.ignored.map(({ field, reason, count }) => row(count, `${field}: ${reason}`, [])),
    ),
    ...cpuLines(report),
  ].join('\n');
}

/** Values keep their types and digits, so `2.0` is not written as `2`. */
export const reportJson = (report: DiffReport): string => stringifyJson(report as unknown as Value);
