// Writes numbers and times. Each function returns where it has ended.

const ZERO: u32 = 0x30;

function writeDigits(value: u32, count: u32, out: usize): usize {
  let rest = value;
  for (let index = count; index > 0; index--) {
    store<u8>(out + index - 1, ZERO + (rest % 10));
    rest /= 10;
  }
  return out + count;
}

function writePairAnd(value: u32, after: u32, out: usize): usize {
  store<u32>(out, (ZERO + value / 10) | ((ZERO + (value % 10)) << 8) | (after << 16), 0, 1);
  return out + 3;
}

export function writeInteger(value: u32, out: usize): usize {
  let count: u32 = 1;
  for (let rest = value; rest >= 10; rest /= 10) count++;
  return writeDigits(value, count, out);
}

/** The value is not a whole number. */
export function writeThousandths(value: u32, out: usize): usize {
  const dot = writeInteger(value / 1000, out);
  store<u8>(dot, 0x2e);
  let end = writeDigits(value, 3, dot + 1);
  while (load<u8>(end - 1) === ZERO) end--;
  return end;
}

/** Writes `"2024-03-10T` for the days since 1970, up to the year 9999. */
export function writeDay(days: u32, out: usize): usize {
  // Years are counted from 1 March of the year 0, so that a leap day ends its year, and 400 of them repeat.
  const sinceZero = days + 719_468;
  const ofCycle = sinceZero % 146_097;
  const years = (ofCycle - ofCycle / 1460 + ofCycle / 36_524 - ofCycle / 146_096) / 365;
  const ofYear = ofCycle - (365 * years + years / 4 - years / 100);
  const sinceMarch = (5 * ofYear + 2) / 153;
  const year = (sinceZero / 146_097) * 400 + years + (sinceMarch < 10 ? 0 : 1);
  store<u8>(out, 0x22);
  writePairAnd(year / 100, 0, out + 1);
  writePairAnd(year % 100, 0x2d, out + 3);
  writePairAnd(sinceMarch < 10 ? sinceMarch + 3 : sinceMarch - 9, 0x2d, out + 6);
  return writePairAnd(ofYear - (153 * sinceMarch + 2) / 5 + 1, 0x54, out + 9);
}

/** Writes `01:02:03.004Z"` for the milliseconds since midnight. */
export function writeTimeOfDay(ms: u32, out: usize): usize {
  writePairAnd(ms / 3_600_000, 0x3a, out);
  writePairAnd((ms / 60_000) % 60, 0x3a, out + 3);
  writePairAnd((ms / 1000) % 60, 0x2e, out + 6);
  store<u16>(writeDigits(ms, 3, out + 9), 0x225a, 0, 1);
  return out + 14;
}
