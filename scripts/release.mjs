// Builds the tarball and the .deb for Linux, from the build of `setup.mjs --package`. `npm run release` runs both.
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { ARCHES, addLauncher, writeDeb, writeTarball } from './package/linux.mjs';
import { manifestOf, ROOT } from './package/manifests.mjs';
import { copyNode, fetchNode, NODE_URL } from './package/node.mjs';
import { stage } from './package/stage.mjs';

/** npm runs scripts in the project's root, and a path is meant from where the command was typed. */
const typedPath = (path) => resolve(process.env.INIT_CWD ?? '.', path);

const options = new Command('npm run release --')
  .addOption(new Option('--arch <NAME>', 'the processor').choices(ARCHES).default(process.arch))
  .option('--node <FOLDER>', 'take Node from a folder that holds bin/node, and download none', typedPath)
  .option('--node-url <URL>', 'a folder of nodejs.org or a mirror, with SHASUMS256.txt', NODE_URL)
  .option('--out <FOLDER>', 'where the packages go', typedPath, join(ROOT, 'release'))
  .addOption(new Option('--level <N>', 'of compression').choices([...'123456789']).default('6'))
  .parse()
  .opts();

async function release(scratch) {
  const { arch, out } = options;
  const folder = join(scratch, `logboom-${manifestOf(ROOT).version}-linux-${arch}`);
  copyNode(options.node ?? (await fetchNode(options.nodeUrl, arch, join(scratch, 'node'))), join(folder, 'node'), arch);
  stage(folder, arch);
  addLauncher(folder);
  mkdirSync(out, { recursive: true });
  for (const write of [writeTarball, writeDeb]) {
    const file = write(folder, options);
    const sum = createHash('sha256').update(readFileSync(file)).digest('hex');
    writeFileSync(`${file}.sha256`, `${sum}  ${basename(file)}\n`);
    console.log(file);
  }
}

const scratch = mkdtempSync(join(tmpdir(), 'logboom-release-'));
try {
  await release(scratch);
} catch (error) {
  console.error(error.code === 'ENOENT' && error.spawnargs ? `Install ${error.path} first.` : error.message);
  process.exitCode = 1;
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
