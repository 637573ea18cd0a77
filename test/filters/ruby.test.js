import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { defineFilter } from '../../lib/engine/filter.js';
import { float, integer } from '../../lib/event/values.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';
import { MAX_NESTING } from '../../lib/util/limits.js';
import { namedFields } from '../../plugins/shared/ruby/named-fields.js';
import { logFromScript, writeError } from '../../plugins/shared/scripts/log.js';
import { plain, pluginList, runFilters } from '../support/pipeline.js';
import { filterAll, filterOne } from './support.js';

vi.mock('../../plugins/shared/scripts/log.js');
beforeEach(() => vi.clearAllMocks());

const folder = mkdtempSync(join(tmpdir(), 'logboom-ruby-'));
afterAll(() => rmSync(folder, { recursive: true }));

function saved(name, content) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const ruby = (code, more = '') => `ruby { code => "${code}" tag_with_exception_message => true ${more} }`;
const received = new Timestamp(Date.UTC(2024, 2, 10, 11, 22, 33, 456));

/** The values of some expressions, from one VM. */
async function valuesOf(expressions, event = {}) {
  const filters = expressions.map((code, index) => ruby(`event.set('v${index}', (${code}))`)).join('\n');
  const result = await filterOne(filters, event, { received });
  expect(result.tags).toBeUndefined();
  return expressions.map((_, index) => result[`v${index}`]);
}

async function expectValues(rows, event) {
  const values = await valuesOf(
    rows.map(([code]) => code),
    event,
  );
  expect(rows.map(([code], index) => [code, values[index]])).toStrictEqual(rows);
}

describe('values', () => {
  test('any value comes back from Ruby as it went in', async () => {
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.string({ unit: 'binary', maxLength: 300, size: 'max' }),
        fc.constantFrom(null, true, false, '', 'ascii', 0, -1, 122, 123, -124, 2 ** 30, -(2 ** 30), float(-0)),
        fc.integer(),
        fc.bigInt().map(integer),
        fc.double({ noNaN: true, noDefaultInfinity: true }).map(float),
        fc.tuple(fc.integer({ min: -8e15, max: 8e15 }), fc.nat(999_999)).map((parts) => new Timestamp(...parts)),
        fc.array(tie('value')),
        fc.dictionary(fc.string({ unit: 'binary' }), tie('value'), { noNullPrototype: true }),
      ),
    }));
    const values = [...fc.sample(value, { seed: 8, numRuns: 200 }), 'é'.repeat(200_000), JSON.parse('{"__proto__":1}')];
    const documents = await filterAll(
      ruby("v = event.get('v'); event.set('twice', [v, v])"),
      values.map((v) => ({ v })),
    );
    expect(documents.map(({ twice }) => twice)).toStrictEqual(values.map((v) => plain([v, v])));
  });

  test('a deep event passes, and one too deep for the stack is tagged and kept', async () => {
    const nested = (levels) => (levels === 0 ? 1 : { a: nested(levels - 1) });
    const events = [80, MAX_NESTING - 1, 1].map((levels) => ({ deep: nested(levels) }));
    const [deep, deepest, next] = await filterAll(ruby("event.set('copy', event.clone.get('deep'))"), events);
    expect([deep.copy, deepest.deep, next.copy]).toEqual(events.map((event) => event.deep));
    expect(deepest.tags).toContain('_rubyexception');
  });

  test("Ruby's own kinds of value become an event's", () =>
    expectValues([
      ["Time.utc(2024, 1, 2, 3, 4, 5.5r).getlocal('+02:00')", '2024-01-02T03:04:05.500Z'],
      ["[BigDecimal('1.25'), BigDecimal('3'), 1.5, 1.5]", [1.25, float(3), 1.5, 1.5]],
      ['[0.0 / 0, -1.0 / 0]', ['NaN', '-Infinity']],
      [
        "{ 1 => :é, nil => :é, b: 'é'.encode('ISO-8859-1'), c: 'é'.encode('UTF-16LE') }",
        { 1: 'é', '': 'é', b: 'é', c: 'é' },
      ],
      ["[255, 97].pack('C*')", '\ufffda'],
      ["Class.new(String).new('sub')", 'sub'],
    ]));

  test('what an event cannot hold is an exception that the script can see', async () => {
    const attempts = [
      "'a', 1..2",
      "'a', (l = []; l << l)",
      "'tags', [1]",
      "'[n][x]', 1",
      "'[a', 1",
      ':a, 1',
      "'[l][99999]', 1",
      "'@metadata', 1",
    ];
    const errors = await valuesOf(
      attempts.map((given) => `begin; event.set(${given}); rescue => e; e.class.name; end`),
      { n: 1, l: [] },
    );
    expect(errors).toEqual([
      'TypeError',
      'ArgumentError',
      'RuntimeError',
      'RuntimeError',
      'RuntimeError',
      'TypeError',
      'IndexError',
      'TypeError',
    ]);
  });
});

describe('the event API', () => {
  test('as in Logstash, a string can be changed in place and a list cannot', async () => {
    const code = "event.get('s').upcase!; event.get('l') << 'x'; event.get('l')[0].strip!; event.clone.get('s') << '!'";
    expect(await filterOne(ruby(code), { s: 'a', l: [' b '] })).toMatchObject({ s: 'A', l: ['b'] });
  });

  test('timestamps, and now as the time of receipt', () =>
    expectValues([
      ['[Time.now, LogStash::Timestamp.now, LogStash::Event.new.timestamp]', Array(3).fill('2024-03-10T11:22:33.456Z')],
      [
        "LogStash::Timestamp.new('2024-03-05T10:20:30.123456789+01:00').then { [_1, _1.to_s, _1.usec] }",
        ['2024-03-05T09:20:30.123456789Z', '2024-03-05T09:20:30.123456789Z', 123_456],
      ],
      ['LogStash::Timestamp.at(-0.5).then { [_1.to_s, _1.to_i, _1.to_f] }', ['1969-12-31T23:59:59.500Z', -1, -0.5]],
      ['LogStash::Timestamp.at(1, 250).to_iso8601', '1970-01-01T00:00:01.000250Z'],
      ['[event.timestamp + 60, LogStash::Timestamp.coerce(5)]', ['2024-03-10T11:23:33.456Z', null]],
      ["begin; LogStash::Timestamp.new('soon'); rescue => e; e.class.name; end", 'LogStash::TimestampParserError'],
    ]));

  test('whole events', () =>
    expectValues(
      [
        [
          "LogStash::Event.new('@timestamp' => 'soon', 'tags' => 1).to_hash.slice('tags', '_tags', '_@timestamp')",
          { tags: ['_tagsparsefailure', '_timestampparsefailure'], _tags: [1], '_@timestamp': 'soon' },
        ],
        [
          "LogStash::Event.new(a: 2.0, '@version' => '2').to_json",
          '{"a":2.0,"@version":"2","@timestamp":"2024-03-10T11:22:33.456Z"}',
        ],
        ["LogStash::Event.from_json([{ a: 1 }, { a: 2 }].to_json).map { _1.get('a') }", [1, 2]],
        ["[event.to_hash.key?('@metadata'), event.to_hash_with_metadata['@metadata']]", [false, { m: 1 }]],
        [
          "[event.get('[@metadata][logboom][id]'), event.sprintf('%{[@metadata][logboom][id]}')]",
          ['segment00', 'segment00'],
        ],
        ['event.to_s', '2024-03-10T11:22:33.456Z %{host} hi'],
        ["event.clone.append(LogStash::Event.new('message' => 'ho')).get('message')", ['hi', 'ho']],
        [
          '%w[[l][-1] [l][2] [l][x] [message][x] [[l]][0]].map { [event.include?(_1), event.get(_1)] }',
          [
            [true, null],
            [false, null],
            [false, null],
            [false, null],
            [true, 1],
          ],
        ],
      ],
      { message: 'hi', l: [1, null], '@metadata': { m: 1 } },
    ));

  test('overwrite replaces the fields and keeps the metadata', async () => {
    const result = await filterOne(
      ruby("event.overwrite(LogStash::Event.new('b' => 2))"),
      { a: 1, '@metadata': { m: 1 } },
      { received },
    );
    expect(result).toEqual({ b: 2, '@timestamp': String(received), '@version': '1', '@metadata': { m: 1 } });
  });

  test('new events have ids of their own, and filter_matched decorates one', async () => {
    const code =
      "2.times { |n| e = LogStash::Event.new('n' => n); filter_matched(e) if n == 1; new_event_block.call(e) }";
    const { out, documents } = await runFilters(`filter { ${ruby(code, "add_tag => ['t%{n}']")} }`, [{ n: 9 }]);
    expect(documents.map(({ tags }) => tags)).toEqual([['t9'], undefined, ['t1']]);
    expect(new Set(out.map(({ id }) => id)).size).toBe(3);
  });

  test('an event that a script keeps is still whole when the next one comes', async () => {
    const documents = await filterAll(ruby("event.set('before', @last&.get('n')); @last = event"), [
      { n: 1 },
      { n: 2 },
    ]);
    expect(documents.map(({ before }) => before)).toEqual([null, 1]);
  });
});

test('libraries that Logstash has loaded need no require', () =>
  expectValues([
    ["IPAddr.new('10.0.0.0/8').include?(IPAddr.new('10.1.2.3'))", true],
    ["[URI.parse('http://a/b?c').query, CGI.unescape('a+%C3%A9')]", ['c', 'a é']],
    ["[CSV.parse_line('a,,b'), YAML.load('a: 1'), LogStash::Json.load('[1]')]", [['a', null, 'b'], { a: 1 }, [1]]],
    ["[Zlib.crc32('a'), SecureRandom.uuid.size, Time.parse('2024-01-01').to_i]", [3904355907, 36, 1704067200]],
    [
      "OpenSSL::HMAC.hexdigest('MD5', 'key', 'The quick brown fox jumps over the lazy dog')",
      '80070713463e7749b90c2dc24911e275',
    ],
    ["require 'rexml/document'; REXML::Document.new('<a>b</a>').root.text", 'b'],
    ["require 'socket'; [Socket.gethostname, ENV['TZ']]", [hostname(), 'UTC']],
    ['[5 =~ /5/, 5.is_a?(Fixnum)]', [null, true]],
  ]));

describe('script files', () => {
  const SCRIPT = `require_relative 'helper'
def register(params) = @names = File.readlines(params['list'], chomp: true)
def filter(event) = @names.map { |name| LogStash::Event.new('name' => Helper.shout(name)) }

test 'makes events' do
  parameters { { 'list' => Dir[File.join(File.dirname(__FILE__), '*.txt')].first } }
  in_event { {} }
  expect('one a line') { |events| events.size == 2 }
end
`;

  test.each([
    ['UTF-8', (text) => text],
    ['UTF-16 with CRLF', (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ])('one saved as %s can load other files', async (_, encode) => {
    saved('helper.rb', 'module Helper; def self.shout(text) = text.upcase; end');
    const filter = `ruby { path => "${saved('names.rb', encode(SCRIPT))}" script_params => { list => "${saved('names.txt', 'é\nb\n')}" } }`;
    expect((await filterAll(filter, [{}])).map(({ name }) => name)).toEqual(['É', 'B']);
  });

  test.each([
    [
      "def filter(e) = [e]\ntest('t') { in_event { {} }; expect('none') { _1.empty? } }",
      /fails its own tests: "t: none"/,
    ],
    ['def filter(e) = [e]\ndef register(_)\n  raise "no key"\nend', /RuntimeError at .*bad.rb:3: no key/],
    ['require "java"', /LoadError at .*bad.rb:1: cannot load such file -- java/],
  ])('a mistake at load is named: %#', (source, message) =>
    expect(filterAll(`ruby { path => "${saved('bad.rb', source)}" }`, [])).rejects.toThrow(message),
  );
});

test('filters have their own variables, and pipelines their own globals', async () => {
  const counter = ruby("@n = (@n || 0) + 1; $n = ($n || 0) + 1; event.set('n', [@n, $n]); event.set('r', rand)");
  const [first, second] = [await filterOne(counter + counter, {}), await filterOne(counter + counter, {})];
  expect([first.n, second.n]).toEqual([
    [1, 2],
    [1, 2],
  ]);
  expect(first.r).not.toBe(second.r);
});

test("the log has a script's own words, and of an exception nothing that quotes the event", async () => {
  await filterOne(ruby("puts 'hello'; logger.warn('odd', n: 1); logger.debug('quiet')\nevent.get('card').nope"), {
    card: '4111',
  });
  expect(writeError.mock.calls.join('')).toBe('hello\n');
  expect(logFromScript.mock.calls.map((call) => call.slice(0, 3).join(' '))).toEqual([
    'ruby-1 warn odd {:n=>1}',
    "ruby-1 error NoMethodError at (code):2: undefined method `nope'. The event is tagged _rubyexception.",
  ]);
});

describe('a script that does not finish', () => {
  test.each([
    ['loops while it allocates', "loop { @junk = ['x' * 1000] * 100 }", ['_rubyexception', '_rubytimeout']],
    ['sleeps', 'sleep 60', ['_rubyexception', '_rubytimeout']],
    ['recurses', 'f = -> { [1].each { f.() } }; f.()', ['_rubyexception']],
    ['ends the process', 'exit!', ['_rubyexception']],
    ['wants too much memory', "'x' * (2**30 - 1)", ['_rubyexception']],
  ])('costs one event and no state when it %s', async (_, code, tags) => {
    const log = saved('seen.log', '');
    const body = `if event.get('bad') then ${code} end; File.write('${log}', 'x', mode: 'a'); event.set('n', @n += 1)`;
    const limit = tags.length > 1 ? 1000 : 0;
    const filter = `ruby { init => "@n = 0" code => "${body}" timeout_millis => ${limit} }`;
    const documents = await filterAll(filter, [{}, {}, { bad: true }, {}]);
    expect(documents.map((document) => document.n ?? document.tags)).toEqual([1, 2, tags, 3]);
    expect(readFileSync(log, 'utf8')).toMatch(limit ? /^x{3,4}$/ : /^xxx$/);
  });

  test("another filter's shorter limit stops it anywhere, and changes no result", async () => {
    const hasty = defineFilter({
      name: 'hasty',
      doc: '',
      options: {},
      create: (_, context) => context.timeLimit(25) && (() => true),
    });
    const code = "event.set('sum', (1..300).map { |k| (k * event.get('n')).to_s }.sum(&:to_i))";
    const events = Array.from({ length: 200 }, (_, n) => ({ n }));
    const documents = await filterAll(`hasty {} ${ruby(code, 'timeout_millis => 0')}`, events, {
      filters: pluginList(hasty),
    });
    expect(documents.map(({ sum }) => sum)).toEqual(events.map(({ n }) => n * 45_150));
  });
});

test('memory does not grow with the number of events', async () => {
  const code = `
    begin; [1].map { Integer('x') }; rescue ArgumentError; end
    (1..3).find { _1 > 1 }
    event.set('text', event.sprintf('%{text}').upcase)
    event.set('top', ['x' * 8_000_000].pack('p').unpack1('V')) if event.get('probe')
    [1].each { return }`;
  const events = Array.from({ length: 4001 }, (_, n) => ({ text: 'x'.repeat(2000), probe: n % 2000 === 0 }));
  // The address of a large new string shows how far Ruby's heap reaches.
  const tops = (await filterAll(ruby(code), events)).flatMap(({ top }) => top ?? []);
  expect(tops).toHaveLength(3);
  expect(tops[2] - tops[1]).toBeLessThan(20_000_000);
});

test('code has @id and LogStash::Util.deep_clone', async () => {
  const code = 'a = { "k" => [+"x"] }; LogStash::Util.deep_clone(a)["k"][0] << "y"; event.set("v", [@id, a])';
  expect((await filterOne(`ruby { id => "mine" code => '${code}' }`, {})).v).toEqual(['mine', { k: ['x'] }]);
});

describe('code that names its fields', () => {
  const event = { a: { b: 1 }, other: 'o', gone: 1, tags: ['t'], '@metadata': { m: 2, kept: 3 } };

  test.each([
    [`event.set('[a][c]', event.get("[a][b]") + 1)`, ['a']],
    [`event.remove('gone'); event.tag('x') if event.include?( 'other' )`, ['gone', 'other']],
    [
      `event.set('[@metadata][n]', event.get('[[@metadata]][m]')); event.set('n', event.timestamp.year)`,
      ['@metadata', 'n'],
    ],
    [`event.set('[event][id]', event.get('[@metadata][logboom][tenant]'))`, ['event', '@metadata']],
    [`name = 'other'; event.set('n', event.get(name))`, undefined],
    [`event.set('n', event.get("oth#{'er'}"))`, undefined],
    [`event.set('n', event.get('oth' + 'er'))`, undefined],
    [`event.set('n', event.sprintf('%{other}'))`, undefined],
    [`e = event; e.set('n', e.get('other'))`, undefined],
    [`event.set('n', binding.local_variable_get('eve' + 'nt').get('other'))`, undefined],
  ])('%s gives what it would with the whole event', async (code, names) => {
    expect(namedFields(code)).toEqual(names && ['tags', '@timestamp', ...names]);
    const run = async (text) => {
      const quoted = text.replaceAll('"', '\\"');
      const filters = `ruby { code => "${quoted}" } mutate { add_field => { "seen" => "%{[@metadata]}" } }`;
      return filterOne(filters, structuredClone({ ...event, '@timestamp': '2024-03-10T00:00:00Z' }), {
        supportEscapes: true,
      });
    };
    const whole = await run(`whole = event; ${code}`);
    expect(whole.tags).not.toContain('_rubyexception');
    expect(await run(code)).toEqual(whole);
  });
});
