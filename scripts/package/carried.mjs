// Adds to dist/ what a checkout finds in its own node_modules/, and an installed package must carry.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LIBRARIES, NATIVE } from './libraries.mjs';
import { manifestOf, ROOT } from './manifests.mjs';

const installed = (name) => join(ROOT, 'node_modules', name);

/** The packages that hold the native libraries' binaries for Linux with glibc, each with its version. */
export const binariesFor = (arch) =>
  NATIVE.flatMap((library) => Object.entries(manifestOf(installed(library)).optionalDependencies)).filter(([name]) =>
    [`linux-${arch}`, `linux-${arch}-gnu`].some((ending) => name.endsWith(ending)),
  );

/** lmdb has further builds for two versions of Node, of 4 MB each. The one for Node-API serves every version. */
const WITHOUT_ABI_BUILDS = { recursive: true, filter: (path) => !/\.abi\d+\./.test(path) };

/** Copies an installed package, or downloads one that npm left out because it is for another platform. */
export function copyPackage(name, version, target) {
  if (existsSync(installed(name))) return cpSync(installed(name), target, WITHOUT_ABI_BUILDS);
  const scratch = mkdtempSync(join(tmpdir(), 'logboom-'));
  try {
    const options = { cwd: scratch, encoding: 'utf8', shell: process.platform === 'win32' };
    const flags = ['--loglevel=error', '--pack-destination=.', '--dry-run=false', '--json=false'];
    execFileSync(
      'tar',
      ['-xzf', execFileSync('npm', ['pack', `${name}@${version}`, ...flags], options).trim()],
      options,
    );
    return cpSync(join(scratch, 'package'), target, WITHOUT_ABI_BUILDS);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Makes a folder under dist/node_modules/ unless it is there. A new bundle of the libraries removes them all. */
function addOnce(name, fill) {
  const target = join(ROOT, LIBRARIES, name);
  if (existsSync(target)) return;
  const scratch = `${target}.${process.pid}.tmp`;
  mkdirSync(scratch, { recursive: true });
  fill(scratch);
  try {
    renameSync(scratch, target);
  } catch (error) {
    // Another build may have been quicker.
    if (!existsSync(target)) throw error;
    rmSync(scratch, { recursive: true });
  }
}

async function addGeoIp() {
  const { DB_IP_FILES, DB_IP_PACKAGE } = await import('../../dist/plugins/filters/geoip/db-ip.js');
  const { PACKED, packDatabase } = await import('../../dist/plugins/filters/geoip/packed.js');
  addOnce(DB_IP_PACKAGE, (folder) => {
    const source = installed(DB_IP_PACKAGE);
    for (const file of ['DBIP-LICENSE', 'package.json']) cpSync(join(source, file), join(folder, file));
    for (const file of DB_IP_FILES)
      writeFileSync(join(folder, file + PACKED), packDatabase(readFileSync(join(source, file))));
  });
}

/** With x64's binaries inside, `--omit=optional` there leaves out Ruby and nothing else. */
export async function addCarried() {
  for (const [name, version] of binariesFor('x64')) addOnce(name, (folder) => copyPackage(name, version, folder));
  await addGeoIp();
}
