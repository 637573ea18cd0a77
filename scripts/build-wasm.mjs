// Compiles wasm/ into the two forms that lib/util/wasm.ts chooses from.
import { join } from 'node:path';

export const WASM_FOLDER = 'wasm';

/** The code has no heap and no data of its own, so all of the memory is its caller's to lay out. */
const FLAGS = ['-O3', '--noAssert', '--runtime', 'stub', '--importMemory', '--noExportMemory', '--use', 'abort='];

async function compile(root, flags) {
  const { default: compiler } = await import('assemblyscript/asc');
  let binary;
  const writeFile = (_name, content) => {
    binary = Buffer.from(content);
  };
  const args = [join(WASM_FOLDER, 'index.ts'), '--baseDir', root, '--outFile', 'out.wasm', ...FLAGS, ...flags];
  const { error, stderr } = await compiler.main(args, { writeFile });
  if (error) throw new Error(`wasm/ does not compile.\n${stderr}`);
  return binary;
}

async function asJavaScript(root) {
  const binary = await compile(root, ['--disable', 'simd,sign-extension,bulk-memory,nontrapping-f2i']);
  const { default: binaryen } = await import('binaryen');
  // What follows the function would start it with an empty memory.
  const [instantiate] = binaryen
    .readBinary(binary)
    .emitAsmjs()
    .split(/^var memasmFunc/m);
  return `${instantiate}module.exports = asmFunc;\n`;
}

export const WASM_FORMS = [
  { path: join('dist', 'wasm', 'vector.wasm'), make: (root) => compile(root, ['--enable', 'simd']) },
  { path: join('dist', 'wasm', 'plain.cjs'), make: asJavaScript },
];
