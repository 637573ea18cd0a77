import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { BlockList } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseTenants, readTenantsText } from '../../lib/tenants/file.js';
import { NetworkTable, parseNetwork } from '../../lib/tenants/networks.js';

const read = (text, variables = {}) => parseTenants(text, 'tenants.yml', variables).directory;
const one = (members, variables) => read(`tenants:\n  - name: a\n    ${members}`, variables);
const sha256 = (text, encoding = 'hex') => createHash('sha256').update(text).digest(encoding);
const base64 = (text) => Buffer.from(text).toString('base64');
const said = (member) => member && `${member.tenant.name} ${member.identity}`;
const MIB = 1024 ** 2;

function faultOf(text) {
  try {
    read(text);
  } catch (error) {
    expect(error.code).toBe('LB_TENANTS_INVALID');
    return error.message;
  }
  return 'no fault';
}

describe('tokens and passwords', () => {
  test.each([
    'tokens: [s3cret]',
    'token: s3cret',
    'tokens: [${TOKEN}]',
    'tokens: ["${TOKEN}"]',
    'tokens: ${UNSET:s3cret}',
    `tokens: [sha256:${sha256('s3cret')}]`,
    `tokens: ["SHA256:${sha256('s3cret').toUpperCase()}"]`,
    `tokens: ["sha256:${sha256('s3cret', 'base64')}"]`,
    `tokens: [{ sha256: ${sha256('s3cret')} }]`,
    'tokens: [{ token: s3cret }]',
  ])('%s', (members) => {
    const directory = one(members, { TOKEN: 's3cret\n' });
    expect(said(directory.authorize('Bearer s3cret'))).toBe('a token:1');
    for (const wrong of ['s3cre', 'S3CRET', sha256('s3cret'), `sha256:${sha256('s3cret')}`, '${TOKEN}'])
      expect(directory.authorize(`Bearer ${wrong}`)).toBeUndefined();
  });

  test('a token is taken in every scheme that shippers have', () => {
    const directory = one('tokens: [old, { name: "2030", token: new }, 0012]');
    const pairs = ['anybody:new', ':new', 'new:'].map(base64);
    const forms = ['bearer new', 'Splunk new', 'ApiKey new', 'new', `ApiKey ${base64('id:new')}`];
    for (const form of [...forms, ...pairs.map((pair) => `Basic ${pair}`)])
      expect(said(directory.authorize(form)), form).toBe('a token:2030');
    expect(said(directory.authorize('Bearer 0012'))).toBe('a token:3');
    for (const form of ['Bearer', 'Bearer ', `Basic ${base64('new:wrong')}`, `Basic ${base64(':')}`, 'Basic ?'])
      expect(directory.authorize(form), form).toBeUndefined();
  });

  test("a variable's value cannot change the structure", () => {
    expect(one('tokens: [${T}]', { T: 'x, y]\n  - name: b' }).tenants.size).toBe(1);
  });

  test.each([
    'users: [{ name: ann, password: "p:w" }]',
    'users: ["ann:p:w"]',
    'users: { ann: "p:w" }',
    `users: [{ username: ann, password: [old, "sha256:${sha256('p:w')}"] }]`,
  ])('%s', (members) => {
    const directory = one(members);
    expect(said(directory.authorize(`Basic ${base64('ann:p:w')}`))).toBe('a user:ann');
    for (const pair of ['ann:', 'ann:x', 'bob:p:w'])
      expect(directory.authorize(`Basic ${base64(pair)}`)).toBeUndefined();
  });

  test('a bare user name counts only once an input has checked its password', () => {
    const directory = one('users: [ann]');
    expect(directory.authorize(`Basic ${base64('ann:any')}`)).toBeUndefined();
    expect(said(directory.identify({ address: '::1', user: 'ann' }, 'in'))).toBe('a user:ann');
  });
});

describe('other evidence', () => {
  test.each(['web', 'CN=web', 'O=Ex\\, Inc,CN=web', 'cn = web, O = Ex\\, Inc', '/O=Ex, Inc/CN=web', 'O=Ex\\, Inc'])(
    'the subject %s',
    (written) => {
      const directory = one(`subjects: ['${written}']`);
      const find = (subject) => directory.identify({ address: '::1', subject }, 'in')?.tenant.name;
      expect(find('CN=web,OU=Shop,O=Ex\\, Inc')).toBe('a');
      expect(find('CN=web2,O=Other')).toBeUndefined();
      expect(find('CN=x\\,CN=web\\,O=Ex\\, Inc')).toBeUndefined();
    },
  );

  test('the strongest and narrowest evidence decides', () => {
    const directory = read(`
      tenants:
        - { name: wide, networks: [10.0.0.0/8], subjects: [O=Ex] }
        - { name: narrow, networks: [10.1.0.0/16, "2001:db8::/32"], subjects: ["CN=web,O=Ex"] }
        - { name: port, inputs: [in], users: [ann] }`);
    const find = (evidence, input = 'in') => said(directory.identify({ address: '10.2.0.1', ...evidence }, input));
    expect(find({})).toBe('wide address:10.2.0.1');
    expect(find({ address: '::ffff:10.1.0.1' })).toBe('narrow address:::ffff:10.1.0.1');
    expect(find({ address: '2001:DB8::1%eth0' })).toMatch(/^narrow/);
    expect(find({ subject: 'CN=web,O=Ex' })).toBe('narrow subject:CN=web,O=Ex');
    expect(find({ subject: 'CN=web,O=Ex', user: 'ann' })).toBe('port user:ann');
    expect(find({ address: '11.0.0.1' })).toBe('port input:in');
    expect(find({ address: 'unknown' }, 'other')).toBeUndefined();
  });

  test("networks hold what Node's block list says they do", () => {
    const pair = (ip, family, bits) => fc.tuple(ip, ip, fc.nat(bits), fc.constant(family), fc.boolean());
    const cases = fc.oneof(pair(fc.ipV4(), 'ipv4', 32), pair(fc.ipV6(), 'ipv6', 128));
    const property = fc.property(cases, ([base, other, bits, family, same]) => {
      const [table, list, address] = [new NetworkTable(), new BlockList(), same ? base : other];
      table.set(parseNetwork(`${base}/${bits}`), true);
      list.addSubnet(base, bits, family);
      expect(table.find(address) ?? false).toBe(list.check(address, family));
    });
    fc.assert(property, { seed: 14, numRuns: 500 });
  });

  test.each([
    ['', undefined],
    ['unknown: refuse', undefined],
    ['unknown: default', 'default'],
    ['unknown_senders: a', 'a'],
    ['default: shared', 'shared'],
    ['default_tenant: a\nunknown: default', 'a'],
    ['default: a\nunknown: reject', undefined],
    ['  - { name: default }', 'default'],
    ['  - { name: default }\nunknown: refuse', undefined],
    ['  - { name: b, default: true }', 'b'],
  ])('with %j, unknown senders go to %s', (more, name) => {
    const directory = read(`tenants:\n  - name: a\n${more}`);
    expect(directory.identify({ address: '10.0.0.1' }, 'in')?.tenant.name).toBe(name);
    expect(directory.ownerOf('in').tenant.name).toBe(name ?? 'default');
  });
});

describe('limits', () => {
  const rate = (perSecond, burst = perSecond) => ({ perSecond, burst });

  test.each([
    ['rate: 1000', { events: rate(1000) }],
    ['rate: 1k/s', { events: rate(1000) }],
    ['rate: 1000 events per second', { events: rate(1000) }],
    ['rate: 60000/min', { events: rate(1000) }],
    ['rate: 6/min', { events: rate(0.1, 1) }],
    ['rate: 5mb', { bytes: rate(5 * MIB) }],
    ['rate: 5 MiB/s\n    burst: 20mb', { bytes: rate(5 * MIB, 20 * MIB) }],
    ['rate: { events: 100, burst: 500 }', { events: rate(100, 500) }],
    ['rate: { bytes_per_second: 2048, burst: 4096 }', { bytes: rate(2048, 4096) }],
    [
      'rate: { events_per_second: 100, bytes: 1mb, burst: 10s }',
      { events: rate(100, 1000), bytes: rate(MIB, 10 * MIB) },
    ],
    ['rate: [100/s, 1mb/s]\n    burst: { events: 5, bytes: 1kb }', { events: rate(100, 5), bytes: rate(MIB, 1024) }],
  ])('%s', (members, rates) => {
    expect(one(members).tenants.get('a').rates).toEqual(rates);
  });

  test.each([
    ['share: 25%', { share: 0.25, over: 'push_back' }],
    ['share: 0.25', { share: 0.25 }],
    ['share: 25', { share: 0.25 }],
    ['over: push back', { over: 'push_back' }],
    ['over: Drop', { over: 'drop' }],
    ['over: sample', { over: 'sample', sample: 0.1 }],
    ['over: sample\n    sample: 1/100', { sample: 0.01 }],
    ['over: { sample: 5% }', { over: 'sample', sample: 0.05 }],
  ])('%s', (members, tenant) => {
    expect(one(members).tenants.get('a')).toMatchObject(tenant);
  });
});

describe('a bad file', () => {
  test.each([
    ['rat: 5', 'The key "rat" has no meaning here. Did you mean "rate"?'],
    ['rate: fast', '"rate" must be a rate above 0'],
    ['rate: 0', '"rate" must be a rate above 0'],
    ['rate: -5', '"rate" must be a rate above 0'],
    ['rate: { events: 5mb }', '"events" must be a rate'],
    ['burst: 5', 'This burst needs a rate'],
    ['share: 150%', '"share" must be a part'],
    ['over: explode', '"over" must be push_back, sample or drop.'],
    ['sample: 5%', 'only with "over: sample"'],
    ['networks: [10.0.0.0/33]', 'A network is an address or a range'],
    ['networks: [10.9.0.0/8]', 'This network belongs to the tenant first already, on line 2.'],
    ['tokens: [Hunter2Secret]', 'This token belongs to the tenant first already'],
    ['tokens: [""]', 'This value is empty.'],
    ['tokens: [${MISSING}]', 'The variable MISSING is not set'],
    ['tokens: [sha256:abc]', '64 hexadecimal digits'],
    ['tokens: [$2a$10$Hunter2Secret]', 'Only SHA-256'],
    ['tokens: [{ Hunter2Secret }]', 'This key has no meaning here.'],
    ['tokens: [*Hunter2Secret]', 'not valid YAML'],
    ['tokens: [!Hunter2Secret x]', 'not valid YAML'],
    ['tokens: |Hunter2Secret', 'not valid YAML'],
    ['tokens: "\\Hunter2Secret"', 'not valid YAML'],
    ['name: again', 'not valid YAML'],
  ])('%s', (members, message) => {
    const first = '  - { name: first, tokens: [Hunter2Secret], networks: [10.0.0.0/8] }';
    const fault = faultOf(`tenants:\n${first}\n  - name: a\n    ${members}\n`);
    expect(fault).toContain('tenants.yml:4: ');
    expect(fault).toContain(message);
    expect(fault).not.toContain('unter2');
  });

  test.each([
    ['', 'tenants.yml:1: The file needs a list'],
    ['tenants:', 'tenants.yml:1: The file needs a list'],
    ['tenants:\n  - tokens: [x]', 'tenants.yml:2: A tenant needs a "name".'],
    ['tenants:\n  - name: a b', 'tenants.yml:2: A name has up to 64'],
    ['tenants:\n  - name: a\n  - name: a', 'tenants.yml:3: The tenant a is listed already, on line 2.'],
    [
      'tenants: []\nunknown: refuze',
      'tenants.yml:2: "unknown" must be refuse, default or the name of a tenant. Did you',
    ],
  ])('%j', (text, message) => {
    expect(faultOf(text)).toContain(message);
  });

  test('is refused with our own error, wherever it is cut or damaged', () => {
    const text = 'unknown: a\ntenants:\n  - name: a\n    tokens: [x, {sha256: "${H:y}"}]\n    rate: {events: 5}\n';
    const damage = fc.tuple(fc.nat(text.length), fc.nat(10), fc.string({ maxLength: 3 }));
    fc.assert(
      fc.property(damage, ([at, cut, put]) => void faultOf(text.slice(0, at) + put + text.slice(at + cut))),
      { seed: 14, numRuns: 500 },
    );
  });
});

test('a file reads the same however it was saved', () => {
  const folder = mkdtempSync(join(tmpdir(), 'logboom-tenants-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const text = '\n# Équipes\ntenants:\n\n  - name: a\n    tokens:\n      - clé\n';
  const saved = (bytes) => {
    writeFileSync(join(folder, 't.yml'), bytes);
    return readTenantsText(join(folder, 't.yml'));
  };
  const forms = [text, `\ufeff${text}`, text.replaceAll('\n', '\r\n'), text.replaceAll('\n', '\r')];
  for (const bytes of [...forms, Buffer.from(`\ufeff${text}`, 'utf16le')])
    expect(said(read(saved(bytes)).authorize(Buffer.from('Bearer clé').toString('latin1')))).toBe('a token:1');
  expect(() => saved(Buffer.from(text, 'latin1'))).toThrow('t.yml:2: This line is not UTF-8');
  expect(() => readTenantsText(folder)).toThrow('it is not a file');
});
