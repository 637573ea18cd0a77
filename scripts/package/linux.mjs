// Makes the tarball and the .deb from one staged folder. Both put it at /opt/logboom.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { manifestOf, ROOT } from './manifests.mjs';

const FILES = join(ROOT, 'infra/linux');
const DEBIAN_ARCH = { x64: 'amd64', arm64: 'arm64' };
const { version, description } = manifestOf(ROOT);

export const ARCHES = Object.keys(DEBIAN_ARCH);

const run = (program, ...args) => execFileSync(program, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 2] });

/** The builder's umask must not decide who can read the installed files. */
const openToAll = (folder) => run('chmod', '-R', 'u=rwX,go=rX', folder);

export const addLauncher = (folder) => cpSync(join(FILES, 'logboom'), join(folder, 'bin/logboom'));

/** `level` is gzip's. */
export function writeTarball(folder, { out, level }) {
  const file = join(out, `${basename(folder)}.tar.gz`);
  openToAll(folder);
  const flags = [
    '--owner=0',
    '--group=0',
    '--numeric-owner',
    '--sort=name',
    `--use-compress-program=gzip -n -${level}`,
  ];
  run('tar', ...flags, '-cf', file, '-C', dirname(folder), basename(folder));
  return file;
}

function controlOf(root, arch) {
  const fields = {
    Package: 'logboom',
    // Debian sorts `~` before the release itself, as npm does `-`.
    Version: version.replace('-', '~'),
    Architecture: DEBIAN_ARCH[arch],
    Maintainer: process.env.DEBEMAIL ?? 'Logboom',
    'Installed-Size': Number.parseInt(run('du', '-sk', root), 10),
    // lmdb's binary needs this glibc, and Node the three libraries after it.
    Depends: 'libc6 (>= 2.34), libstdc++6, libgcc-s1, libatomic1, passwd',
    Section: 'admin',
    Priority: 'optional',
    Description: `${description}\n It carries its own Node.js.`,
  };
  return Object.entries(fields)
    .map(([name, value]) => `${name}: ${value}\n`)
    .join('');
}

/** Moves `folder` into `root`, and lays out the rest of the package's files around it. */
function layOut(folder, root) {
  for (const path of ['opt', 'usr/bin', 'etc/logboom/conf.d', 'var/lib/logboom'])
    mkdirSync(join(root, path), { recursive: true });
  renameSync(folder, join(root, 'opt/logboom'));
  symlinkSync('../../opt/logboom/bin/logboom', join(root, 'usr/bin/logboom'));
  cpSync(join(FILES, 'etc'), join(root, 'etc/logboom'), { recursive: true });
  cpSync(join(FILES, 'logboom.service'), join(root, 'usr/lib/systemd/system/logboom.service'));
  cpSync(join(FILES, 'debian'), join(root, 'DEBIAN'), { recursive: true });
  const notice =
    "Node's licence is in /opt/logboom/node, and those of the libraries in /opt/logboom/dist/node_modules.";
  mkdirSync(join(root, 'usr/share/doc/logboom'), { recursive: true });
  writeFileSync(join(root, 'usr/share/doc/logboom/copyright'), `${notice}\n${readFileSync(join(ROOT, 'LICENSE'))}`);
}

export function writeDeb(folder, { out, arch, level }) {
  const root = join(dirname(folder), 'deb');
  layOut(folder, root);
  const conffiles = readdirSync(join(FILES, 'etc')).map((name) => `/etc/logboom/${name}\n`);
  writeFileSync(join(root, 'DEBIAN/conffiles'), conffiles.join(''));
  writeFileSync(join(root, 'DEBIAN/control'), controlOf(root, arch));
  openToAll(root);
  const file = join(out, `logboom_${version}_${DEBIAN_ARCH[arch]}.deb`);
  run('dpkg-deb', '--root-owner-group', '-Zgzip', `-z${level}`, '--build', root, file);
  return file;
}
