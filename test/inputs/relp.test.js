import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LogboomError } from '../../lib/errors/index.js';
import { FrameReader } from '../../plugins/inputs/relp/frames.js';
import { connect, cutAt, LOOPBACK, loadIngest, MIB, startIngest, tempFolder, UNREACHABLE } from '../ingest/harness.js';
import { makeCertificates } from '../support/certificates.js';
import { waitFor } from '../support/wait.js';
import { bytesOf, CUTS, cutPoints, FULL, SEEDED } from './tcp-udp-support.js';

const frame = (number, command, data = '') =>
  Buffer.concat(
    [`${number} ${command} ${Buffer.byteLength(data)}${data.length > 0 ? ' ' : ''}`, data, '\n'].map((part) =>
      Buffer.from(part),
    ),
  );
const OPEN = frame(
  1,
  'open',
  'relp_version=0\nrelp_software=librelp,1.11.0,http://librelp.adiscon.com\ncommands=syslog',
);
const OPENED = /^1 rsp \d+ 200 OK\nrelp_version=0\nrelp_software=Logboom,[^\n]+\ncommands=syslog\n/;
const ack = (number) => `${number} rsp 6 200 OK\n`;
const start = (more = '', options) => startIngest(`relp { ${LOOPBACK} ${more} }`, options);

async function opened(node, secure) {
  const client = await connect(node.port, secure);
  await client.write(OPEN);
  await waitFor(() => OPENED.test(client.text()));
  return { ...client, answers: () => client.text().replace(OPENED, '') };
}

it.each(CUTS)("serves a session that comes %s, with Logstash's fields", async (_, cut) => {
  const node = await start();
  const client = await connect(node.port);
  const host = `127.0.0.1:${client.socket.localPort}`;
  await client.write(
    ...cut(Buffer.concat([OPEN, frame(2, 'syslog', '<13>Grüße'), frame(3, 'syslog', 'two\nlines'), frame(4, 'close')])),
  );
  await client.closed;
  expect(client.text().replace(OPENED, '')).toBe(`${ack(2)}${ack(3)}4 rsp 0\n0 serverclose 0\n`);
  expect(await node.events()).toMatchObject([
    { message: '<13>Grüße', host },
    { message: 'two\nlines', host },
  ]);
});

it('acknowledges only what is durable, and reads nothing while the queue is full', async () => {
  const node = await start('codec => json');
  const client = await opened(node);
  const hold = node.holdEnqueues();
  await client.write(frame(2, 'syslog', '{"n":1}'));
  await waitFor(() => hold.batches.length > 0);
  node.faults.refusal = FULL;
  await client.write(frame(3, 'syslog', '{"n":2}'));
  await waitFor(() => node.refusals().queue_full);
  expect(client.answers()).toBe('');
  hold.release();
  await waitFor(() => client.answers() === ack(2));
  expect(node.stored()).toBe(1);
  node.faults.refusal = undefined;
  await waitFor(() => client.answers() === ack(2) + ack(3));
  expect(await node.values('n')).toEqual([1, 2]);
});

it('closes without an ack when the queue fails', async () => {
  const node = await start();
  const client = await opened(node);
  node.faults.beforeEnqueue = () => Promise.reject(UNREACHABLE);
  await client.write(Buffer.concat([frame(2, 'syslog', 'x'), frame(3, 'close')]));
  await client.closed;
  expect(client.answers()).toBe('');
});

it('turns away a message over the limit at once, and goes on', async () => {
  const node = await start();
  const client = await opened(node);
  const large = frame(2, 'syslog', Buffer.alloc(10 * MIB + 1, 'x'));
  await client.write(large.subarray(0, 100));
  await waitFor(() => client.answers() === '2 rsp 21 500 message too large\n');
  await client.write(large.subarray(100), frame(3, 'syslog', 'next'));
  await waitFor(() => client.answers().endsWith(ack(3)));
  expect([await node.values('message'), node.refusals()]).toEqual([['next'], { too_large: 1 }]);
});

it.each([
  ['plain syslog', '<13>Mar 10 12:00:00 web1 app: x\n', 'does not begin with its number'],
  ['a message before open', frame(1, 'syslog', 'x'), 'must begin with `open`'],
  ['an open without a version', frame(1, 'open', 'commands=syslog'), 'does not offer relp_version'],
  ['an open without syslog', frame(1, 'open', 'relp_version=1\ncommands=other'), 'does not offer the command syslog'],
  ['a wrong length', `${OPEN}2 syslog 1 abc\n`, 'longer than it says'],
  ['an unknown command', `${OPEN}2 starttls 0\n`, 'starttls is not one of'],
])('ends a session on %s', async (_, bytes, message) => {
  const node = await start();
  const client = await connect(node.port);
  await client.write(bytes);
  await client.closed;
  expect(client.text()).toMatch(/0 serverclose 0\n$/);
  expect([node.stored(), node.logged]).toEqual([0, [expect.stringContaining(message)]]);
});

it("takes Logstash's TLS options, and asks for a certificate by default", async () => {
  const { ca, server, client: own } = makeCertificates(tempFolder());
  const authorities = tempFolder();
  copyFileSync(ca, join(authorities, '5ad8a5d6.0'));
  const pair = `ssl_enable => true ssl_cert => "${server.cert}" ssl_key => "${server.key}"`;
  const node = await start(`${pair} ssl_cacert => "${authorities}"`);
  const trust = { ca: readFileSync(ca) };
  const client = await opened(node, { ...trust, cert: readFileSync(own.cert), key: readFileSync(own.key) });
  await client.write(frame(2, 'syslog', 'x'));
  await waitFor(() => client.answers() === ack(2));
  expect(await node.values('sslsubject')).toEqual(['CN=client']);
  const stranger = await connect(node.port, trust);
  await stranger.end(OPEN);
  expect(stranger.text()).toBe('');
  await opened(await start(`${pair} ssl_verify => false`), trust);
  await expect(loadIngest(`relp { ${LOOPBACK} ${pair} ssl_cacert => "${tempFolder()}" }`)).rejects.toThrow(
    'cannot be read',
  );
});

const framesIn = (pieces, limit) => {
  const reader = new FrameReader(limit);
  return { frames: pieces.flatMap((piece) => [...reader.push(piece)]), reader };
};

it('finds the same frames wherever the stream is cut', () => {
  const frames = fc.array(
    fc.record({
      number: fc.nat(999_999_999),
      command: fc.constantFrom('syslog', 'close'),
      data: bytesOf({ maxLength: 60, size: 'max' }),
    }),
  );
  fc.assert(
    fc.property(frames, cutPoints, (all, points) => {
      const bytes = Buffer.concat(all.map(({ number, command, data }) => frame(number, command, data)));
      const { frames: found, reader } = framesIn(cutAt(bytes, points), 40);
      expect(found).toEqual(all.map((one) => ({ ...one, data: one.data.length > 40 ? undefined : one.data })));
      expect(reader.midFrame).toBe(false);
    }),
    SEEDED,
  );
});

it('keeps no more than a frame of any bytes, or refuses them', () =>
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom('1', '0', '30', ' ', '\n', 'syslog', '\0', '1 syslog '), { maxLength: 80, size: 'max' }),
      (words) => {
        try {
          expect(
            framesIn(
              words.map((word) => Buffer.from(word)),
              40,
            ).reader.buffered,
          ).toBeLessThan(100);
        } catch (error) {
          expect(error).toBeInstanceOf(LogboomError);
        }
      },
    ),
    SEEDED,
  ));
