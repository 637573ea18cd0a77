// The tarball and the .deb, as the guides to installing and upgrading use them.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { addCarried } from '../../scripts/package/carried.mjs';
import { readPage, startReader } from '../docs/guide.js';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { scratchFolder } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { ROOT } from './checkout.js';
import { LTS_FOLDER, LTS_VERSION, missingLts } from './lts.js';

const [INSTALL, UPGRADE] = [readPage('install.md'), readPage('upgrade.md')];
const LINE = '8.8.8.8 - - [10/Mar/2024:12:00:00 +0000] "GET /queued HTTP/1.1" 200 1';

const clone = mkdtempSync(join(tmpdir(), 'logboom-release-'));
afterAll(() => rmSync(clone, { recursive: true, force: true }));

/** A shell on a machine that has nothing but an empty list of packages and users. */
async function startMachine(folder) {
  const root = scratchFolder();
  chmodSync(root, 0o755);
  for (const path of ['etc', 'var/lib/dpkg']) mkdirSync(join(root, path), { recursive: true });
  for (const path of ['etc/passwd', 'etc/group', 'var/lib/dpkg/status']) writeFileSync(join(root, path), '');
  const reader = await startReader({
    folder,
    env: { DESTDIR: root },
    servers: { 9200: new URL(elasticsearchUrl).port },
    replacements: [
      [/(?<![\w.])\/(etc|var\/lib|opt)\/logboom/g, `${root}$&`],
      ['web-', `web-${crypto.randomUUID().slice(0, 8)}-`],
      // `npm run release` would build again, under the feet of the other tests.
      ['npm run release', `node ${ROOT}scripts/release.mjs --node ${LTS_FOLDER} --level 1 --out release`],
    ],
  });
  await reader.run(`source ${ROOT}test/infra/machine.sh`);
  return Object.assign(reader, { root });
}

const cannotRun =
  missingElasticsearch() || missing('dpkg', 'fakeroot', 'useradd', 'curl', 'systemd-analyze') || (await missingLts());

describe.skipIf(cannotRun)('the packages for Linux', { timeout: 600_000 }, () => {
  test('are built by one script', async () => {
    await addCarried();
    await (await startMachine(clone)).follow(INSTALL, ['Build the packages']);
    expect(readdirSync(join(clone, 'release'))).toHaveLength(4);
  });

  test('the .deb runs the main job on its own Node, and its queue outlasts an upgrade and a purge', async () => {
    const machine = await startMachine(join(clone, 'release'));
    await machine.follow(INSTALL, ['Install the .deb', 'Start a pipeline']);
    expect(await machine.run('"/proc/$service/exe" --version; readlink "/proc/$service/exe"')).toBe(
      `v${LTS_VERSION}\n${machine.root}/opt/logboom/node/bin/node\n`,
    );
    expect(await machine.run('stat -c %a /etc/logboom /var/lib/logboom')).toBe('750\n750\n');

    await machine.run(`logboom pause && curl -fsS http://127.0.0.1:8080 -d '${LINE}'`);
    await machine.run('echo "# Mine" >> /etc/logboom/logstash.yml');
    await machine.follow(UPGRADE, ['One machine']);
    expect(await machine.run('tail -1 /etc/logboom/logstash.yml')).toBe('# Mine\n');
    expect(JSON.parse(await machine.run('logboom status --json')).pipelines.main.queue.events).toBe(1);
    await machine.run('logboom resume');
    await machine.run('curl -fsS http://127.0.0.1:9200/web-2024.03.10/_search', ['"/queued"']);

    // systemd looks for the unit's programs under the root too.
    await machine.run('mkdir "$DESTDIR/bin" && cp /bin/kill "$DESTDIR/bin"');
    await machine.run('cp -R /usr/lib/systemd/system/*.target "$DESTDIR/usr/lib/systemd/system"');
    expect(await machine.run('systemd-analyze verify --root="$DESTDIR" logboom.service')).toBe('');
    await machine.run('systemd-analyze security --offline=true --threshold=20 --root="$DESTDIR" logboom.service');

    await machine.follow(INSTALL, ['Remove it']);
    const left = ['opt/logboom', 'etc/logboom/logstash.yml', 'etc/logboom/conf.d/web.conf', 'var/lib/logboom/data'];
    expect(left.map((path) => existsSync(join(machine.root, path)))).toEqual([false, false, true, true]);
  });

  test('the tarball runs the main job and Ruby, and its removal leaves the config and the data', async () => {
    const machine = await startMachine(join(clone, 'release'));
    await machine.follow(INSTALL, ['From the tarball', 'Start a pipeline']);
    const ruby = `echo a | logboom try -e 'filter { ruby { code => "event.set(:n.to_s, 6 * 7)" } }'`;
    expect(await machine.run(ruby)).toContain('"n":42');

    await machine.run('systemctl stop; echo "# Mine" >> /etc/logboom/logstash.yml');
    await machine.run('sudo /opt/logboom/infra/linux/install.sh; sudo /opt/logboom/infra/linux/install.sh --remove');
    const left = ['opt/logboom', 'etc/systemd/system/logboom.service', 'var/lib/logboom/data'];
    expect(left.map((path) => existsSync(join(machine.root, path)))).toEqual([false, false, true]);
    expect(readFileSync(join(machine.root, 'etc/logboom/logstash.yml'), 'utf8')).toMatch(/# Mine\n$/);
  });
});
