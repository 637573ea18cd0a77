// An earlier release, built from the repository's history with its own dependencies. It is built once.
import { existsSync, mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { ROOT, shell } from '../infra/checkout.js';

export const OLD_COMMIT = '32ebc2d';

const FOLDER = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'logboom-tests', `release-${OLD_COMMIT}`);

// Its setup script installs what its lock file names, and builds.
const BUILD = `test -e "$FOLDER/.built" || {
  rm -rf "$FOLDER" && mkdir "$FOLDER" && git archive --output "$FOLDER/source.tar" ${OLD_COMMIT} &&
  cd "$FOLDER" && tar -xf source.tar && node scripts/setup.mjs && touch .built
}`;

/** Resolves to the path of its command. */
export async function buildOldRelease() {
  mkdirSync(dirname(FOLDER), { recursive: true });
  if (!existsSync(join(FOLDER, '.built'))) await shell('flock "$FOLDER.lock" sh -c "$BUILD"', ROOT, { FOLDER, BUILD });
  return join(FOLDER, 'dist/cli/main.js');
}
