// An install may leave packages out. What needs one then gives the command that adds it to this very install.
import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { LogboomError } from '../errors/index.js';
import { MANIFEST, PACKAGE_FOLDER } from './version.js';

const quoted = (path: string): string => (/^[\w@%+=:,./-]+$/.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`);

/** `spec` is a package's name with its version. */
export function commandToAdd(spec: string, root = PACKAGE_FOLDER): string {
  if (basename(dirname(root)) !== 'node_modules') {
    // A checkout keeps its development dependencies. A tarball never had any.
    const flags = existsSync(join(root, 'package-lock.json')) ? '' : ' --omit=dev';
    return `npm install --prefix ${quoted(root)} --no-save --ignore-scripts --include=optional${flags} ${spec}`;
  }
  const project = dirname(dirname(root));
  if (existsSync(join(project, 'package.json'))) return `npm install --prefix ${quoted(project)} --save-exact ${spec}`;
  return `npm install --global --prefix ${quoted(basename(project) === 'lib' ? dirname(project) : project)} ${spec}`;
}

export const commandToAddOptional = (name: string): string =>
  commandToAdd(`${name}@${MANIFEST.optionalDependencies[name]}`);

interface NativeLibrary {
  name: string;
  /** One package for each platform. */
  optionalDependencies: Record<string, string>;
}

function binaryPackageOf({ optionalDependencies }: NativeLibrary): string | undefined {
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  const libc = header.glibcVersionRuntime ? 'gnu' : 'musl';
  const fitting = Object.entries(optionalDependencies).filter(([name]) =>
    new RegExp(`${process.platform}-${process.arch}(-|$)`).test(name),
  );
  return (fitting.find(([name]) => name.includes(libc)) ?? fitting[0])?.join('@');
}

/**
 * The bundle of each native library is loaded through this. Their own errors advise on installs that ours is not.
 * @public
 */
export function withBinary<Library>(library: NativeLibrary, load: () => Library): Library {
  try {
    return load();
  } catch (cause) {
    const spec = binaryPackageOf(library);
    const remedy = spec ? `Add it with:\n  ${commandToAdd(spec)}` : 'It has none for this platform.';
    const reason = String(cause).split('\n', 1)[0];
    const message = `${library.name} could not load its binary (${reason}). ${remedy}`;
    throw new LogboomError('LB_BINARY_MISSING', message, { cause });
  }
}
