import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { dbIpFiles } from '../../plugins/filters/geoip/db-ip.js';
import { packDatabase, unpackDatabase } from '../../plugins/filters/geoip/packed.js';

test("DB-IP's data packs to a third, and unpacks to the same bytes or not at all", () => {
  const file = readFileSync(dbIpFiles()[1]);
  const packed = packDatabase(file);
  expect(packed.length).toBeLessThan(file.length / 3);
  expect(Buffer.from(unpackDatabase(packed)).equals(file)).toBe(true);
  const firstBlockEnd = 12 + packed.readUInt32LE(8);
  expect(() => unpackDatabase(packed.subarray(0, firstBlockEnd))).toThrow('cut short');
  expect(() => unpackDatabase(packed.subarray(0, firstBlockEnd - 1))).toThrow('unexpected end');
});
