import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../infra/checkout.js';
import { startBulkServer } from '../support/bulk-server.js';
import { runLogboom } from '../support/processes.js';
import { startRedis } from '../support/redis.js';
import { missing } from '../support/tools.js';
import { blocksOf, commandPath, isGuide, isPrinted, readPage, startReader, stepsOf } from './guide.js';

const PAGES = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));

/** These need a machine or a cluster, which their own tests set up. */
const RUN_ELSEWHERE = {
  'changes.md': 'docs/changes.search.test.js',
  'install.md': 'infra/linux.search.test.js',
  'upgrade.md': 'infra/linux.search.test.js',
  'kubernetes.md': 'infra/chart.test.js',
};

/** What a reader has before the guide begins. */
const AT_HAND = {
  'migrating.md': {
    'etc/logstash/logstash.yml': 'pipeline.workers: 1\nqueue.type: persisted\n',
    'etc/logstash/pipelines.yml': '- { pipeline.id: main, path.config: etc/logstash/conf.d }\n',
    'etc/logstash/conf.d/web.conf':
      'input { http { host => "127.0.0.1" port => 8080 } } filter { kv {} } output { stdout {} }',
    'sample.log': 'user=ann\n',
  },
};

/** Starts the servers that the steps count on, and gives their ports by the usual ones. */
async function serversFor(text) {
  const servers = {};
  if (text.includes(':9200')) servers[9200] = new URL((await startBulkServer()).url).port;
  if (text.includes(':6379') && !text.includes('redis-server')) {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    servers[6379] = redis.port;
  }
  return servers;
}

async function follow(page, files = {}) {
  const text = stepsOf(page)
    .map((step) => step.script ?? step.text)
    .join('\n');
  const hosts = Array.from(text.matchAll(/\b(?:https?|rediss?):\/\/(?:[^/@\s]*@)?([\w.-]+)/g), ([, host]) => host);
  expect(hosts.filter((host) => !['127.0.0.1', 'localhost'].includes(host))).toEqual([]);
  const reader = await startReader({
    env: { PATH: commandPath() },
    ports: Array.from(text.matchAll(/(?:127\.0\.0\.1:|localhost:|port[ =>"]+|PORT=)(\d{3,5})\b/g), ([, port]) => port),
    servers: await serversFor(text),
    // A guide's files stay in the test's own folder.
    replacements: [[/(?<![\w.:/])\/(?=(etc|var|srv|opt|mnt)\/)/g, './']],
  });
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(join(reader.folder, path, '..'), { recursive: true });
    writeFileSync(join(reader.folder, path), reader.local(content));
  }
  await reader.follow(page);
}

describe.skipIf(missing('curl', 'jq', 'redis-server'))('the commands of a guide', () => {
  test.each(PAGES.filter((name) => isGuide(name) && !RUN_ELSEWHERE[name]))('work in %s', async (name) => {
    expect(stepsOf(readPage(name)).filter(({ script }) => script)).not.toEqual([]);
    await follow(readPage(name), AT_HAND[name]);
  });

  test.each([
    ['logboom no-such-command\necho next', /FAILED with 1/],
    ['logboom -e "input {" &', /LB_CONFIG_SYNTAX/],
  ])('would not pass with %j', (script, message) =>
    expect(follow(`\`\`\`sh\n${script}\n\`\`\``)).rejects.toThrow(message),
  );
});

test('an expected line matches only what it says', () => {
  const output = 'name   count\nshop   12 (a.b)\n';
  expect(
    ['shop 12 (a.b)', 'shop ... (a.b)', 'shop 13', 'name ... 12', '(a.c)'].map((line) => isPrinted(line, output)),
  ).toEqual([true, true, false, false, false]);
});

test.each(Object.entries(RUN_ELSEWHERE))('every section of %s that has commands is run by %s', (name, file) => {
  const source = readFileSync(join(ROOT, 'test', file), 'utf8');
  expect(stepsOf(readPage(name)).filter(({ heading }) => !source.includes(`'${heading}'`))).toEqual([]);
});

const helps = new Map();

function helpOf(words) {
  const key = words.join(' ');
  if (!helps.has(key))
    helps.set(
      key,
      runLogboom([...words, '--help']).then(({ stdout }) => stdout),
    );
  return helps.get(key);
}

/** The words of a command line that its help does not know. */
async function unknownIn(line) {
  const words = line
    .replace(/'[^']*'|"[^"]*"/g, "''")
    .split(/ +[|#&;<>]/)[0]
    .split(/\s+/)
    .slice(1);
  const command = [];
  for (const word of words) {
    if (!new RegExp(`^  ${word.replace(/\W/g, '\\$&')}\\b`, 'm').test(await helpOf(command)) || word[0] === '-') break;
    command.push(word);
  }
  const known = (await helpOf(command)).match(/(?<![\w-])--?[a-zA-Z][\w.-]*\w|-[a-zA-Z]\b/g);
  const flags = words.filter((word) => /^--?[a-z]/i.test(word)).map((word) => word.split('=')[0]);
  const strays = command.length === 0 && /^[a-z]/.test(words[0] ?? '') ? [words[0]] : [];
  return [...strays, ...flags.filter((flag) => !known.includes(flag))].map((word) => `${word} in: ${line}`);
}

test('every logboom command in a block of the manual or the README has only commands and flags that exist', async () => {
  const lines = [...PAGES, '../README.md']
    .flatMap((name) => blocksOf(readPage(name)))
    .filter(({ info }) => ['', 'sh'].includes(info))
    .flatMap(({ text }) => text.replaceAll('\\\n', ' ').match(/^logboom .*/gm) ?? []);
  expect(lines.length).toBeGreaterThan(20);
  const faults = [];
  for (const line of lines) faults.push(...(await unknownIn(line)));
  expect(faults).toEqual([]);
  expect(await unknownIn('logboom dlq list --jsn')).toHaveLength(1);
  expect(await unknownIn('logboom stats')).toHaveLength(1);
});
