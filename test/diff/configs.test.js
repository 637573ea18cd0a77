import { describe, expect, test } from 'vitest';
import { MAX_GROUPS } from '../../lib/diff/report.js';
import { diff, groupsOf } from './support.js';

const filter = (text) => `filter { ${text} }`;
const NONE = filter('');
const lines = (...messages) => messages.map((message) => ({ message }));
const elasticsearch = (options) => `output { elasticsearch { hosts => ["http://es:9200"] ${options} } }`;

describe('fields', () => {
  test('a config that is only written differently makes no difference', async () => {
    const report = await diff(
      filter('mutate { add_field => { "a" => "1" "b" => "2" } } uuid { target => "u" }'),
      filter(
        'mutate { add_field => { "b" => "2" } } mutate { add_field => { "a" => "1" "[@metadata][m]" => "x" } } uuid { target => "u" }',
      ),
      lines('x', 'y'),
    );
    expect(report).toMatchObject({ events: 2, different: 0, differences: [], mapping_warnings: [] });
  });

  test('each kind of change is a group with its count and first example', async () => {
    const events = [{ n: '1', keep: 'a', gone: { x: 1 } }, { n: '2', keep: 'B' }, { tags: ['old'] }, {}];
    const now =
      'mutate { convert => { "n" => integer } lowercase => keep remove_field => gone remove_tag => old } if [n] { mutate { add_field => { "[o][p]" => "q" } add_tag => new } }';
    const report = await diff(NONE, filter(now), events);
    expect(groupsOf(report)).toEqual({
      'type_changed [n]': 2,
      'field_removed [gone][x]': 1,
      'field_added [o][p]': 2,
      'value_changed [keep]': 1,
      'tag_added new': 2,
      'tag_removed old': 1,
    });
    expect(report.different).toBe(3);
    expect(report.differences[0]).toMatchObject({
      from: 'string',
      to: 'integer',
      example: { place: 'line 1', before: '1', after: 1 },
    });
  });

  test('2 and 2.0 differ in type, and __proto__ is a field like any other', async () => {
    const now = filter('mutate { convert => { "n" => float } remove_field => "__proto__" }');
    const report = await diff(NONE, now, ['{"n":2,"__proto__":{"a":1}}', '{"n":2.0,"constructor":1}']);
    expect(groupsOf(report)).toEqual({ 'type_changed [n]': 1, 'field_removed [__proto__][a]': 1 });
  });

  test('an ignored field is listed, with what lies in it, and a longer name is not ignored', async () => {
    const now = filter('mutate { add_field => { "[geo][a]" => 1 "[geo][b]" => 1 geography => 1 "[x][y]" => 1 } }');
    const report = await diff(NONE, now, lines('a', 'b'), { ignore: ['geo', 'x.y', 'unused'] });
    expect(groupsOf(report)).toEqual({ 'field_added [geography]': 2 });
    expect(report.ignored.map(({ field, count }) => [field, count])).toEqual([
      ['[geo]', 2],
      ['[x][y]', 2],
      ['[unused]', 0],
    ]);
  });

  test('a value that differs from run to run is no difference, but one beside it is', async () => {
    const config = (more) => filter(`javascript { code => "event.set('luck', Math.random() + 0.1)" } ${more}`);
    const report = await diff(config(''), config('mutate { uppercase => message }'), lines('a', 'b'));
    expect(groupsOf(report)).toEqual({ 'value_changed [message]': 2 });
    expect(report.ignored).toMatchObject([{ field: '[luck]', count: 2 }]);
  });

  test('fields without end fill only so many groups, and the rest are counted', async () => {
    const events = Array.from({ length: MAX_GROUPS + 50 }, (_, at) => ({ message: `k${at}=v` }));
    const report = await diff(NONE, filter('kv { }'), events);
    expect([report.differences.length, report.not_listed, report.different]).toEqual([MAX_GROUPS, 50, events.length]);
  });
});

describe('what becomes of an event', () => {
  test('drops count in both directions, and shift no later event', async () => {
    const dropping = (message) => filter(`if [message] == "${message}" { drop { } }`);
    const report = await diff(dropping('a'), dropping('b'), lines('a', 'b', 'c', 'b'));
    expect(groupsOf(report)).toEqual({ dropped: 2, no_longer_dropped: 1 });
  });

  test('an event that a condition cannot handle is a dead letter', async () => {
    const report = await diff(NONE, filter('if [n] > 5 { mutate { add_tag => big } }'), [{ n: 1 }, { n: 'x' }]);
    expect(groupsOf(report)).toEqual({ dead_letter: 1 });
    expect(report.differences[0].example).toMatchObject({ place: 'line 2', after: expect.stringContaining('[n] > 5') });
  });

  test('a part of a split that is dropped does not make the later parts differ', async () => {
    const report = await diff(
      filter('split { }'),
      filter('split { } if [message] == "b" { drop { } }'),
      lines('a\nb\nc\nd'),
    );
    expect(groupsOf(report)).toEqual({ event_missing: 1 });
    expect(report.differences[0].example.before.message).toBe('b');
  });

  test.each([1, 2, 3, 500])('lines are joined alike when %i are read at a time', async (size) => {
    const join = filter('multiline { pattern => "^ " what => "previous" }');
    const report = await diff(NONE, join, lines('one', 'two', ' more', 'three', ' more'), { size });
    expect(groupsOf(report)).toMatchObject({ joined: 2, 'value_changed [message]': 2 });
    expect(report.different).toBe(4);
  });

  test('the events of timeouts are compared too', async () => {
    const config = (step) =>
      filter(
        `aggregate { task_id => "%{message}" code => "map['n'] ||= 0; map['n'] += ${step}" push_map_as_event_on_timeout => true timeout => 5 }`,
      );
    const report = await diff(config(1), config(2), lines('a', 'a', 'b'), { size: 2 });
    expect(groupsOf(report)).toEqual({ 'value_changed [n]': 2 });
  });
});

describe('outputs', () => {
  test('a corrected date moves events to another index', async () => {
    const config = (format) =>
      filter(`date { match => ["at", "${format}"] timezone => UTC }`) + elasticsearch('index => "logs-%{+YYYY.MM.dd}"');
    const report = await diff(config('MM/dd/yyyy'), config('dd/MM/yyyy'), [
      { at: '02/03/2024' },
      { at: '04/04/2024' },
      { at: '01/05/2024' },
    ]);
    expect(groupsOf(report)).toEqual({ 'index_changed elasticsearch-1': 2, 'value_changed [@timestamp]': 2 });
    expect(report.differences[0].example).toMatchObject({ before: 'logs-2024.02.03', after: 'logs-2024.03.02' });
  });

  test('outputs that change places, or spell an index differently, make no difference', async () => {
    const [a, b] = [(year) => elasticsearch(`index => "a-%{+${year}}"`), elasticsearch('index => "b"')];
    expect((await diff(a('YYYY') + b, b + a('yyyy'), lines('x'))).different).toBe(0);
  });

  test('a changed condition, host or document id is named', async () => {
    const old = `output { if [n] == 1 { file { path => "/tmp/a" } } else { stdout { } } elasticsearch { hosts => ["http://a:9200"] index => "i" } }`;
    const now = `output { if [n] == 2 { file { path => "/tmp/a" } } elasticsearch { hosts => ["http://b:9200"] index => "i" document_id => "%{n}" } }`;
    expect(groupsOf(await diff(old, now, [{ n: 1 }, { n: 2 }, { n: 3 }]))).toEqual({
      'output_added file-1': 1,
      'output_removed file-1': 1,
      'output_removed stdout-1': 2,
      'destination_changed elasticsearch-1': 3,
      'encoding_changed elasticsearch-1': 3,
    });
  });

  test('an index name that cannot be made is a dead letter', async () => {
    const report = await diff(elasticsearch('index => "a"'), elasticsearch('index => "%{app}"'), [
      { app: 'a' },
      {},
      { app: 'UPPER' },
    ]);
    expect(groupsOf(report)).toEqual({ 'dead_letter elasticsearch-1': 2 });
  });
});

describe('mapping warnings', () => {
  const warningsOf = ({ mapping_warnings }) =>
    mapping_warnings.map(({ field, effect, mapped_as, count }) => [field, effect, mapped_as, count]);
  const INDEX = elasticsearch('index => "i-%{+YYYY}"');
  const toInteger = filter('if [n] =~ /^\\d+$/ { mutate { convert => { "n" => integer } } } else { drop { } }');

  test('only values that the old type refuses are warned of, whichever came first', async () => {
    const report = await diff(toInteger + INDEX, NONE + INDEX, [{ n: '-' }, { n: '1' }, { n: 'none' }, { n: '1.5' }]);
    expect(warningsOf(report)).toEqual([
      ['n', 'refused', 'long', 2],
      ['n', 'truncated', 'long', 1],
    ]);
  });

  test('a number in a field of text is taken, and an object there is not', async () => {
    const now = filter(
      'mutate { convert => { "n" => integer } rename => { user => "[user][name]" } add_field => { "app.name" => "x" } }',
    );
    const report = await diff(INDEX, now + INDEX, [{ n: '1', user: 'u', app: 'a' }]);
    expect(warningsOf(report).sort()).toEqual([
      ['app', 'refused', 'text', 1],
      ['user', 'refused', 'text', 1],
    ]);
  });

  test('a new index has no old mapping', async () => {
    const now = filter('mutate { rename => { user => "[user][name]" } }') + elasticsearch('index => "other-%{+YYYY}"');
    expect(warningsOf(await diff(INDEX, now, [{ user: 'u' }]))).toEqual([]);
  });

  test("the output's template decides where it declares the field", async () => {
    const index = elasticsearch('index => "logstash-%{+YYYY.MM.dd}" ilm_enabled => false');
    const report = await diff(
      index,
      filter('mutate { add_field => { "[geoip][latitude]" => north } }') + index,
      lines('a'),
    );
    expect(report.mapping_warnings).toMatchObject([
      { field: 'geoip.latitude', mapped_as: 'half_float', known_from: 'mapping' },
    ]);
  });
});
