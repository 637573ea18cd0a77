// Loops over every byte of the logs, in AssemblyScript, since JavaScript has no vector instructions. The build makes
// one module with them, and one without for processors that lack them. `lib/util/wasm.ts` loads it.
export { beginCount, countObjects, endCount } from './json-count';
export { playTape } from './tape';
