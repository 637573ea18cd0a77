import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseTimestamp } from '../../lib/text/dates/iso-timestamp.js';
import { parseIso8601 } from '../../lib/text/dates/parse-iso.js';

const digits = (count, max) => fc.nat(max).map((value) => String(value).padStart(count, '0'));
const decimals = fc.constantFrom('', '.000', '.007', '.999', '.123999', '.999999999');
const times = fc
  .tuple(digits(4, 9999), digits(2, 13), digits(2, 32), digits(2, 25), digits(2, 61), digits(2, 61), decimals)
  .map(
    ([year, month, day, hour, minute, second, rest]) => `${year}-${month}-${day}T${hour}:${minute}:${second}${rest}`,
  );

test('a time that ends in Z, which has a quick reader, means the same as with +00:00, valid or not', () =>
  fc.assert(
    fc.property(times, (time) => {
      expect(parseIso8601(`${time}Z`)).toBe(parseIso8601(`${time}+00:00`));
      expect(parseTimestamp(`${time}Z`)).toEqual(parseTimestamp(`${time}+00:00`));
    }),
    { seed: 5, numRuns: 3000 },
  ));
