// Loops over every byte of the logs, in AssemblyScript, since JavaScript has no vector instructions. The build makes
// a WebAssembly module with them, and JavaScript without, and `lib/util/wasm.ts` loads one of the two. The JavaScript is
// right only if each load or store that may be unaligned says so, with an alignment of 1 as its last argument.
export { beginCount, countObjects, endCount } from './json-count';
export { playTape } from './tape';
