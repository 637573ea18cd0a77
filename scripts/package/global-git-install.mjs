// Makes `npm install -g git+URL` work without --install-links.
// To prepare a git dependency, npm runs `npm install` in a temporary clone. That inner install inherits --global, so
// it replaces the folder that the outer one is filling with a link to the clone, which is deleted afterwards.
import { cpSync, existsSync, lstatSync, mkdirSync, readFileSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { manifestOf, ROOT } from './manifests.mjs';

/** Puts a folder in the link's place and gives its path. In any other install, it does nothing. */
export function unlinkClone({ _PACOTE_NO_PREPARE_, npm_config_global_prefix: prefix } = process.env) {
  if (!_PACOTE_NO_PREPARE_ || !prefix) return undefined;
  const folder = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', manifestOf(ROOT).name);
  const isLink = existsSync(folder) && lstatSync(folder).isSymbolicLink();
  if (!isLink || realpathSync(folder) !== realpathSync(ROOT)) return undefined;
  unlinkSync(folder);
  mkdirSync(folder);
  return folder;
}

/** The dependencies that the outer install had unpacked went with the folder that was replaced. */
export function copyDependencies(folder) {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  for (const [path, { dev }] of Object.entries(packages)) {
    if (path && !dev && existsSync(join(ROOT, path))) cpSync(join(ROOT, path), join(folder, path), { recursive: true });
  }
}
