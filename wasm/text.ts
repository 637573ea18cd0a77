// Writes UTF-16 text as UTF-8, as it is or with the escapes of JSON.

const QUOTE: u32 = 0x22;
const BACKSLASH: u32 = 0x5c;
const REPLACEMENT: u32 = 0xfffd;
const LANES: u32 = 16;

function shortEscapeOf(unit: u32): u32 {
  if (unit === QUOTE || unit === BACKSLASH) return unit;
  // These are the letters for 8 to 13: b, t, n, none, f and r.
  const letters: u64 = 0x7266006e7462;
  return unit - 8 < 6 ? u32((letters >> u64(8 * (unit - 8))) & 0xff) : 0;
}

function writeEscape(unit: u32, out: usize): usize {
  const letter = shortEscapeOf(unit);
  if (letter !== 0) {
    store<u16>(out, BACKSLASH | (letter << 8), 0, 1);
    return out + 2;
  }
  // This is `\u00`, which two hexadecimal digits follow.
  store<u32>(out, 0x3030755c, 0, 1);
  const low = unit & 15;
  store<u8>(out, 0x30 + (unit >> 4), 4);
  store<u8>(out, low < 10 ? 0x30 + low : 0x57 + low, 5);
  return out + 6;
}

function writeBeyondAscii(point: u32, out: usize): usize {
  const bytes: u32 = point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
  store<u8>(out, (0xf00 >> bytes) | (point >> (6 * (bytes - 1))));
  for (let index: u32 = 1; index < bytes; index++)
    store<u8>(out + index, 0x80 | ((point >> (6 * (bytes - 1 - index))) & 0x3f));
  return out + bytes;
}

/**
 * Copies the next units as bytes, and returns how many of them are right that way: those of ASCII from `least` on, but
 * for `quote` and `backslash`. It may look past the text's end.
 */
function copyPlain(from: usize, out: usize, least: i8, quote: i8, backslash: i8): u32 {
  if (ASC_FEATURE_SIMD) {
    // Narrowing turns every unit beyond ASCII into a byte that is 0 or negative.
    const bytes = i8x16.narrow_i16x8_u(v128.load(from), v128.load(from, 16));
    v128.store(out, bytes);
    const escaped = v128.or(i8x16.eq(bytes, i8x16.splat(quote)), i8x16.eq(bytes, i8x16.splat(backslash)));
    return ctz(i8x16.bitmask(v128.or(escaped, i8x16.lt_s(bytes, i8x16.splat(least)))) | (1 << LANES));
  } else {
    let count: u32 = 0;
    for (; count < LANES; count++) {
      const unit = i32(load<u16>(from + 2 * count));
      if (unit < least || unit >= 0x80 || unit === quote || unit === backslash) break;
      store<u8>(out + count, unit);
    }
    return count;
  }
}

/** Returns where it has ended. Half of a surrogate pair becomes U+FFFD. */
export function writeText(start: usize, end: usize, to: usize, isJson: bool): usize {
  let from = start;
  let out = to;
  while (true) {
    const plain = copyPlain(from, out, isJson ? 0x20 : 1, isJson ? i8(QUOTE) : 0, isJson ? i8(BACKSLASH) : 0);
    const left = u32(end - from) >> 1;
    if (plain >= left) return out + left;
    from += 2 * plain;
    out += plain;
    if (plain === LANES) continue;
    let point = u32(load<u16>(from));
    from += 2;
    if (point >= 0x80) {
      if (point >> 11 === 0x1b) {
        const next = u32(load<u16>(from));
        const isPair = point < 0xdc00 && from < end && next >> 10 === 0x37;
        point = isPair ? 0x10000 + ((point & 0x3ff) << 10) + (next & 0x3ff) : REPLACEMENT;
        if (isPair) from += 2;
      }
      out = writeBeyondAscii(point, out);
    } else if (isJson) out = writeEscape(point, out);
    else store<u8>(out++, point);
  }
}
