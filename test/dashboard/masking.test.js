import fc from 'fast-check';
import { expect, test } from 'vitest';
import { maskedConfig } from '../../dist/services/admin/masked-config.js';
import { HARMLESS, PLANTED, SECRET } from './planted.js';

const mask = async (text) => (await maskedConfig({ sources: [{ name: 'a', text }], supportEscapes: false }))[0].text;

test.each([
  ['as written', (text) => text],
  ['with CRLF and a byte-order mark', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
])('planted secrets are hidden, and harmless values and line numbers stay: %s', async (_, saved) => {
  const text = saved(PLANTED.replace('PORT', '1').replaceAll('CLOSED', '2'));
  const masked = await mask(text);
  expect(masked).not.toMatch(SECRET);
  for (const harmless of HARMLESS) expect(masked).toContain(harmless);
  expect(masked.split('\n')).toHaveLength(text.split('\n').length);
});

test.each([
  ['a text that does not parse', 'filter { mutate { add_field => { "a" => "zq } }'],
  ['a plugin that is not installed', 'output { pager { routing => "zq" to => ["zq"] url => "https://a.example/zq" } }'],
  ['a codec', 'input { stdin { codec => avro { schema_uri => "https://u:zq@a.example/s" } } }'],
  ['a password with a slash', 'output { http { url => "https://zq:12/zq@a.example/" } }'],
  ['a password with an at sign', 'output { elasticsearch { hosts => "https://u:zq@zq@a.example" } }'],
  ['a connection string', 'input { jdbc { jdbc_connection_string => "jdbc:sqlserver://db:1433;password=zq" } }'],
  [
    'the headers of a poller',
    'input { http_poller { urls => { a => { url => "http://a.example" headers => { "X" => "zq" } } } } }',
  ],
  ['a command', 'input { exec { command => "curl -u me:zq localhost" } }'],
  ['a command that begins with a variable', 'input { exec { command => "A=zq run" } }'],
  ['a comment in a list', 'filter { mutate { add_tag => ["a", # zq\n "b"] } }'],
  ['a commented-out plugin', 'output {\n# http { x => "zq" }\n}'],
  ...['%q(zq)', '<<~A\nzq\nA', ':zq', '/zq/', '"a#{"zq"}"', '1 # zq', '%w[zq]', '"\\"zq"', '\n=begin\nzq\n=end'].map(
    (code) => [`Ruby's ${JSON.stringify(code)}`, `filter { ruby { code => 'a = ${code}' } }`],
  ),
])('nothing secret is shown of %s', async (_, text) => {
  expect(await mask(text)).not.toMatch(SECRET);
});

test('any text is hidden as a password, in a condition and as a comment', async () => {
  const secrets = fc.string({ unit: fc.constantFrom(...`ab1 #'{}[]=>,$%/@:`) }).map((rest) => `zq${rest}zq`);
  const hides = async (secret) => {
    const text = `# ${secret}\noutput { if "${secret}" in [token] { elasticsearch { password => "${secret}" index => "kept" } } }`;
    expect(await mask(text)).toBe(
      '# <hidden>\noutput { if <hidden> in [token] { elasticsearch { password => <hidden> index => "kept" } } }',
    );
  };
  await fc.assert(fc.asyncProperty(secrets, hides), { seed: 7, numRuns: 200 });
});
