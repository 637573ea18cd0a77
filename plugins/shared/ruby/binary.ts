import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { commandToAddOptional } from '../../../plugin/internal/packages.js';

/** The part of WebAssembly that is used here. TypeScript declares it only for browsers. */
export interface WasmApi {
  compile(bytes: Uint8Array): Promise<WasmModule>;
  Instance: new (
    module: WasmModule,
    imports: Record<string, Record<string, unknown>>,
  ) => { exports: Record<string, unknown> };
  Module: { imports(module: WasmModule): { module: string; name: string }[] };
}
export type WasmModule = object;
export const wasm = (globalThis as unknown as { WebAssembly: WasmApi }).WebAssembly;

export const PAGE_BYTES = 65_536;
const MAX_MEMORY_BYTES = 2 ** 30;
const MEMORY_SECTION = 5;
const FIRST_SECTION_AT = 8;
const RUBY_PACKAGE = '@ruby/3.2-wasm-wasi';

/** The builds of Ruby 3.3 and 3.4 leak memory whenever `return`, `break` or an exception leaves a block. */
function locate(): string {
  try {
    return createRequire(import.meta.url).resolve(`${RUBY_PACKAGE}/dist/ruby+stdlib.wasm`);
  } catch {
    throw new Error(
      `Ruby code needs the optional package ${RUBY_PACKAGE}, which is not installed. Use the javascript filter, or add it with:\n  ${commandToAddOptional(RUBY_PACKAGE)}\n`,
    );
  }
}

/** WebAssembly's numbers have seven bits to a byte, and the eighth says that more follow. */
function readNumber(bytes: Buffer, start: number): { value: number; end: number } {
  let value = 0;
  for (let at = start; ; at++) {
    const byte = bytes.readUInt8(at);
    value += (byte & 0x7f) * 128 ** (at - start);
    if (byte < 0x80) return { value, end: at + 1 };
  }
}

const numberBytes = (value: number): number[] =>
  value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...numberBytes(value >> 7)];

/** Gives the module's one memory a maximum, so that a script which wants more gets Ruby's `NoMemoryError`. */
function withMemoryLimit(bytes: Buffer): Buffer {
  for (let at = FIRST_SECTION_AT; ; ) {
    const { value: size, end: body } = readNumber(bytes, at + 1);
    if (bytes[at] === MEMORY_SECTION) {
      const minimum = readNumber(bytes, body + 2).value;
      const limited = [1, 1, ...numberBytes(minimum), ...numberBytes(MAX_MEMORY_BYTES / PAGE_BYTES)];
      const section = Buffer.from([MEMORY_SECTION, limited.length, ...limited]);
      return Buffer.concat([bytes.subarray(0, at), section, bytes.subarray(body + size)]);
    }
    at = body + size;
  }
}

export const compileRuby = async (): Promise<WasmModule> => wasm.compile(withMemoryLimit(await readFile(locate())));
