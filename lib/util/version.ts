import { existsSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';

// The built file lies one folder deeper than its source.
const manifest = ['../../package.json', '../../../package.json']
  .map((path) => new URL(path, import.meta.url))
  .find(existsSync);

export const PACKAGE_FOLDER = dirname(fileURLToPath(manifest as URL));

export const MANIFEST: { version: string; optionalDependencies: Record<string, string> } = JSON.parse(
  readFileSync(manifest as URL, 'utf8'),
);

export const VERSION = MANIFEST.version;
