// The Node that the tarball and the .deb carry.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, realpathSync } from 'node:fs';
import { join, relative, sep } from 'node:path';

/** The current line with long-term support. infra/Dockerfile and the release workflow name it too. */
export const LTS = 26;
export const NODE_URL = `https://nodejs.org/dist/latest-v${LTS}.x`;

async function download(url) {
  const response = await fetch(url).catch(({ cause }) => {
    throw new Error(`Cannot reach ${url}: ${cause?.message}. Give --node a folder that holds bin/node.`);
  });
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  return Buffer.from(await response.arrayBuffer());
}

/** `url` is a folder of nodejs.org or of a mirror. Unpacks its build into `folder`, if that has the listed checksum. */
export async function fetchNode(url, arch, folder) {
  const base = url.replace(/\/+$/, '');
  const sums = (await download(`${base}/SHASUMS256.txt`)).toString();
  const [, sum, name] = new RegExp(`^(\\w{64}) +(node-v[\\d.]+-linux-${arch}\\.tar\\.gz)\\r?$`, 'm').exec(sums) ?? [];
  if (!name) throw new Error(`${base}/SHASUMS256.txt lists no build for linux-${arch}.`);
  const archive = await download(`${base}/${name}`);
  const found = createHash('sha256').update(archive).digest('hex');
  if (found !== sum) throw new Error(`${name} has the checksum ${found}, and SHASUMS256.txt says ${sum}.`);
  mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-xzf', '-', '--strip-components=1', '--no-same-owner', '-C', folder], { input: archive });
  return folder;
}

/** The libraries that a build such as conda-forge's keeps in its own folder. Those of nodejs.org have none. */
function ownLibraries(folder) {
  if (!existsSync(join(folder, 'lib'))) return [];
  const listed = execFileSync('ldd', [join(folder, 'bin/node')], { encoding: 'utf8' });
  const paths = Array.from(listed.matchAll(/=> (\/.*) \(0x/g), ([, path]) => join(path));
  return paths.filter((path) => path.startsWith(folder + sep)).map((path) => relative(folder, path));
}

/** Copies Node itself, without npm and the headers. */
export function copyNode(source, target, arch) {
  if (!existsSync(join(source, 'bin/node'))) throw new Error(`${source} holds no bin/node.`);
  const folder = realpathSync(source);
  const libraries = arch === process.arch && process.platform === 'linux' ? ownLibraries(folder) : [];
  const others = ['LICENSE', 'ssl/openssl.cnf', 'ssl/cert.pem'].filter((path) => existsSync(join(folder, path)));
  for (const path of ['bin/node', ...libraries, ...others])
    cpSync(realpathSync(join(folder, path)), join(target, path));
  if (!others.includes('LICENSE')) console.error(`${source} has no LICENSE file, so the packages lack Node's.`);
}
