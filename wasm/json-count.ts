// Counts the objects of a JSON text in its usual forms: an array of them, or one after the other, none with a line
// break inside. Like the scanner in `lib/engine/codecs/json/`, which takes every other text, it goes by brackets and
// quotes alone. The text comes in windows, and is looked at 64 bytes at a time, with one bit for each.

const BLOCK: usize = 64;
const ODD_BITS: u64 = (u64(0xaaaaaaaa) << 32) | 0xaaaaaaaa;

/** What may come next outside the objects. */
enum Next {
  Anything,
  FurtherObject,
  Member,
  CommaOrEnd,
  Nothing,
}

let next = Next.Anything;
let depth = 0;
let count = 0;
/** It is 1 if the next block begins with an escaped byte. */
let startsEscaped: u64 = 0;
/** It has all bits set if the next block begins inside a string. */
let startsInString: u64 = 0;

export function beginCount(): void {
  next = Next.Anything;
  depth = count = 0;
  startsEscaped = startsInString = 0;
}

/** The bytes of the block that equal `byte`, once they have the bits of `folded` set. */
function bitsOf(block: usize, byte: i8, folded: i8 = 0): u64 {
  if (ASC_FEATURE_SIMD) {
    const wanted = i8x16.splat(byte);
    const set = i8x16.splat(folded);
    const a = u64(i8x16.bitmask(i8x16.eq(v128.or(v128.load(block), set), wanted)));
    const b = u64(i8x16.bitmask(i8x16.eq(v128.or(v128.load(block, 16), set), wanted)));
    const c = u64(i8x16.bitmask(i8x16.eq(v128.or(v128.load(block, 32), set), wanted)));
    const d = u64(i8x16.bitmask(i8x16.eq(v128.or(v128.load(block, 48), set), wanted)));
    return a | (b << 16) | (c << 32) | (d << 48);
  } else return unreachable();
}

/** A run of backslashes escapes the byte after it if its length is odd, which a subtraction's borrow tells. */
function escapedBits(backslashes: u64): u64 {
  const starts = backslashes & ~startsEscaped;
  const ends = (((starts << 1) | ODD_BITS) - starts) ^ ODD_BITS;
  const escaped = ends ^ (backslashes | startsEscaped);
  startsEscaped = (ends & backslashes) >> 63;
  return escaped;
}

/** The bytes from each opening quote up to the one that closes it. */
function stringBits(quotes: u64): u64 {
  let bits = quotes ^ (quotes << 1);
  bits ^= bits << 2;
  bits ^= bits << 4;
  bits ^= bits << 8;
  bits ^= bits << 16;
  bits ^= (bits << 32) ^ startsInString;
  startsInString = u64(i64(bits) >> 63);
  return bits;
}

function takesBetweenObjects(byte: u8): bool {
  if (byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09) return true;
  if (byte === 0x7b && next <= Next.Member) {
    next = next === Next.Member ? Next.CommaOrEnd : Next.FurtherObject;
    depth = 1;
    count++;
  } else if (byte === (next === Next.Anything ? 0x5b : 0x2c) && (next === Next.Anything || next === Next.CommaOrEnd))
    next = Next.Member;
  else if (byte === 0x5d && next === Next.CommaOrEnd) next = Next.Nothing;
  else return false;
  return true;
}

function takesInObject(byte: u8): bool {
  if ((byte | 0x20) === 0x7b) depth++;
  else if ((byte | 0x20) === 0x7d) depth--;
  else return false;
  return true;
}

function takesBlock(block: usize): bool {
  const backslashes = bitsOf(block, 0x5c);
  const strings = stringBits(bitsOf(block, 0x22) & ~escapedBits(backslashes));
  const brackets = bitsOf(block, 0x7b, 0x20) | bitsOf(block, 0x7d, 0x20);
  const stops = ((brackets | backslashes) & ~strings) | bitsOf(block, 0x0a);
  let ahead = ~u64(0);
  while (true) {
    const places = depth === 0 ? ahead : ahead & stops;
    if (places === 0) return true;
    const place = ctz(places);
    const at = block + usize(place);
    ahead = ~u64(1) << place;
    if (depth > 0 ? !takesInObject(load<u8>(at)) : !takesBetweenObjects(load<u8>(at))) return false;
    // Outside an array the scanner wants a key or the end after the brace, and may have to skip blanks for it.
    if (next === Next.FurtherObject && depth === 1 && load<u8>(at) === 0x7b && load<u8>(at, 1) !== 0x22) return false;
  }
}

/** Returns whether the text still has a usual form. The window is whole blocks, and the text's next byte follows it. */
export function countObjects(start: usize, end: usize): bool {
  if (!ASC_FEATURE_SIMD) return false;
  for (let block = start; block < end; block += BLOCK) if (!takesBlock(block)) return false;
  return true;
}

/** The number of objects, or -1 if the text is cut short or has none. */
export function endCount(): i32 {
  return depth === 0 && (next === Next.Nothing || next === Next.FurtherObject) ? count : -1;
}
