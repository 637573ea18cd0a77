import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { lackOf, skipBecause } from './tools.js';

const run = promisify(execFile);
export const PACKAGES = fileURLToPath(new URL('../../node_modules/.cache/python', import.meta.url));

export const runWith = (folder, script, args = []) =>
  run('python3', ['-c', script, ...args.map(String)], { env: { ...process.env, PYTHONPATH: folder } });

export const runPython = (script, ...args) => runWith(PACKAGES, script, args);

/**
 * For `describe.skipIf(await missingPythonPackage(...))`. Installs one or more packages beside the project's own. pip adds
 * nothing to a namespace that a folder already has, so such packages need a `folder` of their own.
 */
export async function missingPythonPackage(requirement, moduleName, folder = PACKAGES) {
  const lack = lackOf('python3');
  if (lack) return skipBecause(lack);
  try {
    await runWith(folder, `import ${moduleName}`).catch(() =>
      run('python3', ['-m', 'pip', 'install', '--quiet', '--target', folder, ...requirement.split(' ')]),
    );
    return false;
  } catch (error) {
    return skipBecause(
      `they need \`pip install ${requirement}\`, which failed: ${error.message.trim().split('\n').at(-1)}`,
    );
  }
}
