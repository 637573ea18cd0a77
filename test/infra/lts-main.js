// npm run test:lts -- [what vitest takes]. Runs the tests on the Node that the packages carry. It needs micromamba.
import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { ROOT } from './checkout.js';
import { LTS_FOLDER, missingLts } from './lts.js';

if (await missingLts()) process.exit(1);
const bin = join(LTS_FOLDER, 'bin');
const args = [join(ROOT, 'node_modules/vitest/vitest.mjs'), 'run', ...process.argv.slice(2)];
const env = { ...process.env, PATH: bin + delimiter + process.env.PATH };
process.exit(spawnSync(join(bin, 'node'), args, { cwd: ROOT, env, stdio: 'inherit' }).status ?? 1);
