// Compiles wasm/ into the two modules that lib/util/wasm.ts chooses from.
import { join } from 'node:path';

export const WASM_FOLDER = 'wasm';
export const WASM_MODULES = [
  { path: join('dist', 'wasm', 'vector.wasm'), flags: ['--enable', 'simd'] },
  { path: join('dist', 'wasm', 'plain.wasm'), flags: ['--disable', 'simd'] },
];

/** The code has no heap and no data of its own, so all of the memory is its caller's to lay out. */
const FLAGS = ['-O3', '--noAssert', '--runtime', 'stub', '--importMemory', '--noExportMemory', '--use', 'abort='];

export async function compileWasm(root, { flags }) {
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
