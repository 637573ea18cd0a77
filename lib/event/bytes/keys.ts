// Documents repeat their keys, mostly in the same order. So each is encoded once, into WebAssembly's memory, and
// remembers which came after it.
import { KEYS_AT, KEYS_BYTES, wasm } from '../../util/wasm.js';
import { keyPrefix, MAX_KEY_BYTES, NO_PREFIX, playAll } from './tape.js';

const MAX_KEYS = 4096;

export class Key {
  /** The key that followed it last time, and the first key of the map that was its value. */
  private follower: Key = this;
  private inner: Key = this;

  constructor(
    private name: string,
    /** It makes a step write the key in quotes, and its colon. A key that is not kept has `NO_PREFIX`. */
    public prefix: number,
  ) {}

  followerNamed(name: string): Key {
    if (this.follower.name !== name) this.follower = keyNamed(name);
    return this.follower;
  }

  innerNamed(name: string): Key {
    if (this.inner.name !== name) this.inner = keyNamed(name);
    return this.inner;
  }

  /** A writer that is in the middle of a document may still meet it. */
  forget(): void {
    this.name = '';
    this.prefix = NO_PREFIX;
    this.follower = this.inner = NO_KEY;
  }
}

/** It stands for what holds a document, and for a key that is not kept. */
export const NO_KEY: Key = new Key('', NO_PREFIX);

const known = new Map<string, Key>();
let usedBytes = 0;

function forgetAll(): void {
  playAll();
  for (const key of [NO_KEY, ...known.values()]) key.forget();
  known.clear();
  usedBytes = 0;
}

function encode(name: string): Key {
  const json = name.length < MAX_KEY_BYTES && name.isWellFormed() ? `${JSON.stringify(name)}:` : undefined;
  if (json === undefined || Buffer.byteLength(json) > MAX_KEY_BYTES) return NO_KEY;
  if (known.size === MAX_KEYS || usedBytes + MAX_KEY_BYTES > KEYS_BYTES) forgetAll();
  const bytes = wasm().memory.write(json, KEYS_AT + usedBytes);
  const key = new Key(name, keyPrefix(usedBytes, bytes));
  usedBytes += bytes;
  known.set(name, key);
  return key;
}

/** Gives `NO_KEY` for a name that is too long to keep, or that UTF-8 cannot hold. */
const keyNamed = (name: string): Key => known.get(name) ?? encode(name);
