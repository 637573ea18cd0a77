// Loads what the build has made of wasm/.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_FOLDER } from './version.js';

/** The memory up to here is a caller's until it returns. The keys of documents are kept after it. */
export const KEYS_AT = 1024 * 1024;
export const KEYS_BYTES = 128 * 1024;
/** A page is 64 KiB. There is one to spare, since the code may read a little past the end of its input. */
const PAGES = (KEYS_AT + KEYS_BYTES) / 65_536 + 1;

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
  validate(code: Buffer): boolean;
  Module: new (code: Buffer) => object;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: Exports };
};

const codeOf = (variant: string): Buffer => readFileSync(join(PACKAGE_FOLDER, 'dist', 'wasm', `${variant}.wasm`));

function load(): Wasm {
  const vector = codeOf('vector');
  // V8 wants SSE4.1 for vector instructions, and the processors that some hypervisors emulate by default lack it.
  const code = WebAssembly.validate(vector) ? vector : codeOf('plain');
  const memory = new WebAssembly.Memory({ initial: PAGES, maximum: PAGES });
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(code), { env: { memory } });
  return { ...exports, memory: Buffer.from(memory.buffer), words: new Int32Array(memory.buffer) };
}

let loaded: Wasm | undefined;

export function wasm(): Wasm {
  loaded ??= load();
  return loaded;
}
