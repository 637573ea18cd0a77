import { createServer } from 'node:net';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { diffCommand, groupsOf } from './support.js';

const FILES = {
  'old.conf': 'input { http { type => web } } filter { mutate { convert => { "n" => integer } } }',
  'new.conf': 'input { http { type => web } } filter { mutate { convert => { "n" => float } } }',
  'in.ndjson': [{ n: '2', message: 'two\u001b[2J' }, { message: 'none' }],
};
const BOTH = ['old.conf', 'new.conf', '--events', 'in.ndjson'];

test('a difference exits with 1, and its example keeps types and is safe for a terminal', async () => {
  const [text, json] = await Promise.all([diffCommand(FILES, BOTH), diffCommand(FILES, [...BOTH, '--json'])]);
  expect([text.code, json.code]).toEqual([1, 1]);
  expect(text.stdout).toMatch(
    /2 events compared: 1 differs\.\n\nFields changed in type\n +1 {2}\[n\]: integer → float\n.*line 1.*\n +old: 2\n +new: 2\.0\n/,
  );
  expect(text.stdout).toContain('CPU per event');
  expect(text.stdout).not.toContain('\u001b');
  expect(json.stdout).toContain('"before":2,"after":2.0');
});

test('no difference exits with 0, and contacts no output', async () => {
  let connections = 0;
  const server = createServer((socket) => socket.destroy(void connections++));
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close());
  const outputs = `output { elasticsearch { hosts => ["127.0.0.1:${server.address().port}"] } stdout { } }`;
  const files = { ...FILES, 'old.conf': FILES['old.conf'] + outputs, 'new.conf': FILES['new.conf'] + outputs };
  const { code, stdout } = await diffCommand(files, [...BOTH, '--ignore', 'n', '--json']);
  expect([code, JSON.parse(stdout).different, connections]).toEqual([0, 0, 0]);
});

test("each config's own input marks the events, which may be gzipped UTF-16 lines on standard input", async () => {
  const files = { ...FILES, 'new.conf': FILES['old.conf'].replace('web', 'app') };
  const input = gzipSync(Buffer.from('\ufeffa\r\n\r\nb\r\nc\r\n', 'utf16le'));
  const { stdout } = await diffCommand(files, ['old.conf', 'new.conf', '--lines', '-', '--limit', '2', '--json'], {
    input,
  });
  expect(groupsOf(JSON.parse(stdout))).toEqual({ 'value_changed [type]': 2 });
});

test('--expected reads the hits of a search, and --output picks the events of one output', async () => {
  const files = {
    ...FILES,
    'new.conf': `${FILES['old.conf']} output { if [n] { stdout { id => numbers } } }`,
    'out.ndjson': [
      {
        _index: 'i',
        _id: '1',
        _source: {
          ...FILES['in.ndjson'][0],
          n: 2,
          type: 'web',
          '@version': '1',
          '@timestamp': '2020-01-01T00:00:00.000Z',
          url: { port: 80 },
        },
      },
    ],
  };
  const args = ['new.conf', '--events', 'in.ndjson', '--expected', 'out.ndjson'];
  const [all, chosen] = await Promise.all([
    diffCommand(files, args),
    diffCommand(files, [...args, '--output', 'numbers']),
  ]);
  expect([all.code, chosen.code]).toEqual([1, 0]);
  expect(all.stdout).toContain('Events that only Logboom makes');
  expect(chosen.stdout).toMatch(/Ignored[\s\S]*\[@timestamp\]: made from the time of receipt/);
});

test('an array on one line holds events, and an expected time may have an offset', async () => {
  const event = { n: 1, '@timestamp': '2024-03-10T12:00:00.000Z' };
  const files = {
    ...FILES,
    'in.json': JSON.stringify([event, event]),
    'out.ndjson': [0, 1].map(() => ({
      ...event,
      '@timestamp': '2024-03-10T13:00:00+01:00',
      '@version': '1',
      type: 'web',
    })),
  };
  const { code, stdout } = await diffCommand(files, ['old.conf', '--events', 'in.json', '--expected', 'out.ndjson']);
  expect([code, stdout]).toEqual([0, 'No difference in 2 events.\n']);
});

test.for(
  [
    [['old.conf', 'absent.conf', '--events', 'in.ndjson'], 'no config file at absent.conf'],
    [['old.conf', 'broken.conf', '--events', 'in.ndjson'], 'broken.conf:1'],
    [['old.conf', 'new.conf', '--events', 'empty'], 'nothing to compare'],
    [['old.conf', 'new.conf'], 'Say which events'],
    [['old.conf', 'new.conf', '--events', 'pretty'], 'spans several lines'],
    [['old.conf', '--events', 'in.ndjson'], 'Give two configs'],
    [[...BOTH, '--nonsense'], 'unknown option'],
    [[...BOTH, '--mapping', 'in.ndjson'], 'cannot be read as JSON'],
    [['old.conf', '--events', 'in.ndjson', '--expected', 'broken.conf'], 'Line 1 of broken.conf is not a JSON object'],
  ].map(([args, message]) => ({ args, message })),
)('$message exits with 2', async ({ args, message }) => {
  const { code, stdout, stderr } = await diffCommand(
    { ...FILES, 'broken.conf': 'filter { mutate {', empty: '\n', pretty: '{\n"a": 1\n}' },
    args,
  );
  expect([code, stdout]).toEqual([2, '']);
  expect(stderr).toContain(message);
});
