import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { LogboomError } from '../../lib/errors/index.js';
import { decompress } from '../../lib/util/decompress.js';
import { asJson } from '../inputs/otlp-requests.js';
import { bytesOf, SEEDED } from '../inputs/tcp-udp-support.js';
import { ledgerWhen, post, startPipeline } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { framedSnappy, sizedZstd, snappy, zstd } from './compressed.js';
import { LOOPBACK, MIB, range, request, startIngest } from './harness.js';

const LIMIT = { name: 'the limit', bytes: MIB };
const open = (bytes, compression, account = () => {}) => decompress(bytes, compression, LIMIT, account);
const LINES = range(4000)
  .map((n) => `line ${n} of ${'a log '.repeat(n % 20)}\n`)
  .join('');
const repetitive = fc
  .tuple(
    fc.array(bytesOf({ maxLength: 300, size: 'max' }), { minLength: 1 }),
    fc.array(fc.nat(), { maxLength: 200, size: 'max' }),
  )
  .map(([words, picks]) => Buffer.concat(picks.map((pick) => words[pick % words.length])));

describe.skipIf(missing('zstd'))('zstd and snappy', () => {
  const FORMS = [
    ['zstd', 'with its size', sizedZstd],
    ['zstd', 'as a stream', zstd],
    ['zstd', 'with a window of 128 MiB', (bytes) => zstd(bytes, '--long=27')],
    [
      'zstd',
      'in frames, one of them skippable',
      (bytes) =>
        Buffer.concat([zstd(bytes.slice(0, 9)), Buffer.from('502a4d180100000000', 'hex'), zstd(bytes.slice(9))]),
    ],
    ['snappy', 'as a block', snappy],
    ['snappy', 'framed', framedSnappy],
  ];

  it.each(FORMS)('reads %s %s, and accounts for its size', async (compression, _, compress) => {
    let accounted = 0;
    const output = await open(compress(LINES), compression, (bytes) => {
      accounted += bytes;
    });
    expect([output.toString() === LINES, accounted]).toEqual([true, LINES.length]);
    expect(await open(compress(''), compression)).toHaveLength(0);
  });

  it.each(FORMS)('holds the limit for %s %s', async (compression, _, compress) => {
    expect(await open(compress('x'.repeat(MIB)), compression)).toHaveLength(MIB);
    await expect(open(compress('xy'.repeat(MIB / 2 + 1)), compression)).rejects.toMatchObject({
      code: 'LB_BODY_TOO_LARGE',
    });
  });

  it.each([
    ['zstd', zstd],
    ['snappy', snappy],
  ])('refuses %s that is cut short anywhere', async (compression, compress) => {
    const whole = compress(LINES.slice(0, 2000));
    for (const length of range(whole.length).slice(1))
      await expect(open(whole.subarray(0, length), compression)).rejects.toMatchObject({ code: 'LB_BODY_UNREADABLE' });
  });

  it.each([
    ['zstd', zstd],
    ['snappy', (bytes) => framedSnappy(bytes, 65_536)],
  ])('never gives other bytes for damaged %s with a checksum', async (compression, compress) => {
    const text = LINES.slice(0, 20_000);
    const whole = compress(text);
    const damages = fc.tuple(
      fc.noBias(fc.integer({ min: 14, max: whole.length - 7 })),
      fc.integer({ min: 1, max: 255 }),
    );
    const property = fc.asyncProperty(damages, async ([at, bits]) => {
      const damaged = Buffer.from(whole);
      damaged[at] ^= bits;
      const result = await open(damaged, compression).catch((error) => error);
      expect(result instanceof LogboomError || result.toString() === text).toBe(true);
    });
    await fc.assert(property, SEEDED);
  });

  it('reads whatever snappy writes', () =>
    fc.assert(
      fc.asyncProperty(repetitive, fc.integer({ min: 50, max: 5000 }), async (bytes, chunkBytes) => {
        expect(bytes.equals(await open(snappy(bytes), 'snappy'))).toBe(true);
        expect(bytes.equals(await open(framedSnappy(bytes, chunkBytes), 'snappy'))).toBe(true);
      }),
      SEEDED,
    ));

  it('answers any bytes with a result or a clear error', () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom('', '28b52ffd', '28b52ffd0000', 'ff060000734e61507059'),
        bytesOf(),
        async (start, rest) => {
          for (const compression of ['zstd', 'snappy']) {
            const result = await open(Buffer.concat([Buffer.from(start, 'hex'), rest]), compression).catch(
              (error) => error,
            );
            expect(Buffer.isBuffer(result) || result instanceof LogboomError).toBe(true);
          }
        },
      ),
      SEEDED,
    ));

  it.each([
    ['http', '/', '{"message":"hello"}'],
    ['otlp', '/v1/logs', asJson({ resource: {}, records: [{ body: 'hello' }] })],
    ['elasticsearch_bulk', '/logs/_bulk', '{"index":{}}\n{"message":"hello"}\n'],
    ['splunk_hec', '/services/collector', '{"event":"hello"}'],
    ['loki', '/loki/api/v1/push', '{"streams":[{"stream":{},"values":[["1","hello"]]}]}'],
  ])('are taken by the %s input, within its limit', async (name, path, body) => {
    const node = await startIngest(`${name} { ${LOOPBACK} max_content_length => 20000 }`);
    const send = async (encoding, bytes) =>
      (
        await request(node.port, bytes, {
          path,
          headers: { 'content-type': 'application/json', 'content-encoding': encoding },
        })
      ).status;
    for (const [encoding, compress] of [
      ['zstd', zstd],
      ['snappy', snappy],
      ['x-snappy-framed', framedSnappy],
    ])
      expect(await send(encoding, compress(body))).toBeLessThan(300);
    for (const [encoding, compress] of [
      ['zstd', zstd],
      ['snappy', snappy],
    ]) {
      expect(await send(encoding, compress(`${body}${' '.repeat(20_000)}`))).toBe(413);
      expect(await send(encoding, body)).toBe(400);
    }
    expect(await node.values('message')).toEqual(['hello', 'hello', 'hello']);
  });

  it('reads a large zstd body on a thread, and refuses one beyond the limit', async () => {
    const node = await startPipeline('output { null {} }');
    const send = async (text) => (await post(node.port, zstd(text), { 'content-encoding': 'zstd' })).status;
    const line = `${JSON.stringify({ message: 'a log '.repeat(20_000) })}\n`;
    expect(await send(line.repeat(100))).toBe(200);
    expect(await send(line.repeat(900))).toBe(413);
    await ledgerWhen(node, ({ events }) => events.out === 100);
  });
});
