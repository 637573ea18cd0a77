// The parts of a release that the packages' own test does not reach.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { copyNode, fetchNode, LTS } from '../../scripts/package/node.mjs';
import { writeFiles } from '../plugin/packages.js';
import { condaProgram, missingCondaPackage } from '../support/conda.js';
import { scratchFolder } from '../support/logboom.js';
import { ROOT, shell } from './checkout.js';
import { LTS_VERSION } from './lts.js';
import { readCompose } from './stack.js';

const [ACTIONLINT, COMPOSE] = ['actionlint=1.7.12', 'docker-compose=5.5.1'];
const read = (path) => readFileSync(join(ROOT, path), 'utf8');

describe("Node's download", () => {
  const NAME = 'node-v26.1.0-linux-arm64';

  /** Serves one release's folder, laid out as on nodejs.org. `change` alters the archive after its sum is taken. */
  async function startMirror(change = (archive) => archive) {
    const folder = writeFiles(scratchFolder(), {
      [`${NAME}/bin/node`]: 'the program',
      [`${NAME}/LICENSE`]: 'its licence',
      [`${NAME}/include/node.h`]: '',
    });
    await shell(`tar -czf archive ${NAME}`, folder);
    const archive = readFileSync(join(folder, 'archive'));
    const sum = createHash('sha256').update(archive).digest('hex');
    const files = {
      '/SHASUMS256.txt': `${'0'.repeat(64)}  ${NAME}.tar.xz\n${sum}  ${NAME}.tar.gz\n`,
      [`/${NAME}.tar.gz`]: change(archive),
    };
    const server = createServer(({ url }, response) => response.writeHead(files[url] ? 200 : 404).end(files[url]));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${server.address().port}/`;
  }

  test('gives the program and its licence, and no more', async () => {
    const target = scratchFolder();
    copyNode(await fetchNode(await startMirror(), 'arm64', scratchFolder()), target, 'arm64');
    expect(await shell('find . -type f | sort | xargs cat', target)).toMatch(/^(the program|its licence){2}$/);
  });

  test('is not unpacked if its checksum is another', async () => {
    const [url, folder] = [await startMirror((archive) => Buffer.concat([archive, Buffer.alloc(1)])), scratchFolder()];
    await expect(fetchNode(url, 'arm64', folder)).rejects.toThrow(/has the checksum \w{64}, and SHASUMS256.txt says/);
    expect(existsSync(join(folder, 'bin'))).toBe(false);
  });

  test('says what the mirror lacks', async () => {
    const url = await startMirror();
    await expect(fetchNode(url, 'x64', scratchFolder())).rejects.toThrow('lists no build for linux-x64');
    await expect(fetchNode(`${url}v1`, 'x64', scratchFolder())).rejects.toThrow('v1/SHASUMS256.txt answered 404');
  });
});

test('the packages, the image, the workflow, the tests and the guide name one line of Node', () => {
  const text = ['infra/Dockerfile', '.github/workflows/release.yml', 'docs/install.md'].map(read).join('\n');
  const named = Array.from(text.matchAll(/(?:FROM node:|node-version: |newest Node )(\d+)/g), ([, major]) => major);
  expect(named.length).toBeGreaterThan(3);
  expect(new Set([...named, LTS_VERSION.split('.')[0]])).toEqual(new Set([String(LTS)]));
});

test.skipIf(await missingCondaPackage(ACTIONLINT))('the release workflow passes actionlint', async () => {
  const lint = (file) => shell(`${condaProgram(ACTIONLINT, 'actionlint')} -no-color ${file} || true`, ROOT);
  expect(await lint('.github/workflows/release.yml')).toBe('');
  expect(await lint('compose.yaml')).toContain('"jobs" section is missing');
});

test.skipIf(await missingCondaPackage(COMPOSE))('Compose reads the stack, from the root and from infra/', async () => {
  for (const folder of [ROOT, join(ROOT, 'infra')]) {
    const { services } = JSON.parse(
      await shell(`${condaProgram(COMPOSE, 'docker-compose')} config --format json`, folder),
    );
    expect(Object.keys(services).sort()).toEqual(Object.keys(readCompose().services).sort());
    const { context, dockerfile } = services.worker.build;
    expect(join(context, dockerfile)).toBe(join(ROOT, 'infra/Dockerfile'));
  }
});
