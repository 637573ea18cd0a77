// Loads what the build has made of wasm/.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { PACKAGE_FOLDER } from './version.js';

/** The memory up to here is a caller's until it returns. The keys of documents are kept after it. */
export const KEYS_AT = 1024 * 1024;
export const KEYS_BYTES = 128 * 1024;
const PAGE_BYTES = 65_536;
/** There is one page to spare, since the code may read a little past the end of its input. */
const PAGES = (KEYS_AT + KEYS_BYTES) / PAGE_BYTES + 1;

/** Every argument is an offset in `memory`. The source says what each function does. */
interface Exports {
  playTape(tape: number, tapeEnd: number, texts: number, keys: number, marks: number, result: number): number;
  beginCount(): void;
  countObjects(start: number, end: number): 0 | 1;
  endCount(): number;
}

export interface Wasm extends Exports {
  memory: Buffer;
  words: Int32Array;
}

// Node's own types lack this global.
declare const WebAssembly: {
  Module: new (code: Buffer) => object;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: Exports };
};

const FOLDER = join(PACKAGE_FOLDER, 'dist', 'wasm');

const withViews = (exports: Exports, buffer: ArrayBuffer): Wasm => ({
  ...exports,
  memory: Buffer.from(buffer),
  words: new Int32Array(buffer),
});

function loadVector(): Wasm {
  const module = new WebAssembly.Module(readFileSync(join(FOLDER, 'vector.wasm')));
  const memory = new WebAssembly.Memory({ initial: PAGES, maximum: PAGES });
  return withViews(new WebAssembly.Instance(module, { env: { memory } }).exports, memory.buffer);
}

function loadPlain(): Wasm {
  const memory = { buffer: new ArrayBuffer(PAGES * PAGE_BYTES) };
  return withViews(createRequire(import.meta.url)(join(FOLDER, 'plain.cjs'))({ env: { memory } }), memory.buffer);
}

function load(): Wasm {
  try {
    return loadVector();
  } catch {
    // V8 wants SSE4.1, which the processors that some hypervisors emulate lack, and 10 GiB of address space, which
    // `ulimit -v` can deny it.
    return loadPlain();
  }
}

let loaded: Wasm | undefined;

export function wasm(): Wasm {
  loaded ??= load();
  return loaded;
}
