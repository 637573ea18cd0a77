import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';

/** A folder as Kubernetes mounts a Secret: each file is a link through `..data`, which `swap` replaces in one step. */
export function mountedSecret(folder, sources) {
  mkdirSync(folder, { recursive: true });
  function swap(files) {
    const data = mkdtempSync(join(folder, '..version'));
    for (const [name, source] of Object.entries(files)) copyFileSync(source, join(data, name));
    symlinkSync(basename(data), join(folder, '..data_tmp'));
    renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
  }
  swap(sources);
  for (const name of Object.keys(sources)) symlinkSync(join('..data', name), join(folder, name));
  return { swap, ...Object.fromEntries(Object.keys(sources).map((name) => [name, join(folder, name)])) };
}

export const serverFiles = ({ server, ca }) => ({ ...server, ca });
export const clientFiles = ({ client, ca }) => ({ ...client, ca });
export const contents = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, path]) => [name, readFileSync(path)]));
export const overwrite = (path, source) => writeFileSync(path, readFileSync(source));
