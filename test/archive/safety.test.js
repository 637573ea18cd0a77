// What a reprocess refuses, and what it writes and removes, without any server.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { configLabel } from '../../lib/archive/config-label.js';
import { compilePipeline } from '../../lib/engine/compile.js';
import { createEvent } from '../../lib/event/create.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';
import { obstaclesTo } from '../../services/worker/reprocess/obstacles.js';
import { loadForWorker } from '../../services/worker/reprocess/outputs.js';
import { entriesOf } from '../../services/worker/reprocess/parcels.js';
import { Changes } from '../../services/worker/reprocess/thread/changes.js';
import { Rerun } from '../../services/worker/reprocess/thread/rerun.js';
import { scratchFolder } from '../support/logboom.js';
import { NINE } from './support.js';

const sourceOf = (text) => ({
  id: 'main',
  sources: [{ name: 'test', text }],
  ecs: 'v8',
  supportEscapes: false,
  variables: {},
});
const search = (options = 'index => "logs"', id = 'out') => `output { elasticsearch { id => ${id} ${options} } }`;
const PLAIN = search();
const filtered = (filter) => `filter { ${filter} } ${PLAIN}`;
const MAIL = 'output { email { id => out to => "ops@example.com" } }';
const PAGER = filtered('http { id => ff url => "http://127.0.0.1:1/page" verb => POST }');
const JOIN = filtered('multiline { id => ff pattern => "^ " what => previous }');

async function obstacles(mode, text, { was, allow = [], outputs = ['out'] } = {}) {
  const named = async (name, config) => ({ name, config: await loadForWorker(sourceOf(config)) });
  const request = { mode, outputs, allow, index: mode === 'new-index' ? 'fresh' : undefined };
  const olds = was ? [await named('old.conf', was)] : [];
  return (await obstaclesTo(request, await named('new.conf', text), olds)).join('\n');
}

describe('a reprocess', () => {
  test.each([
    ['overwrite', JOIN, /multiline filter ff of new.conf keeps state/],
    ['fill', filtered('throttle { id => ff key => "%{host}" after_count => 1 }'), /throttle filter ff .* keeps state/],
    ['overwrite', search('index => "logs" document_id => "%{id}"'), /has a document_id/],
    ['overwrite', search(''), /writes to a data stream/],
    ['overwrite', search('ilm_rollover_alias => "rolling"'), /rollover alias rolling/],
    ['overwrite', search('index => "logs" generate_ids => false'), /generate_ids => false/],
    ['overwrite', search('index => "<logs-{now/d}>"'), /cluster's clock/],
    ['overwrite', 'output { opensearch { id => out index => "logs" document_id => "%{id}" } }', /has a document_id/],
    ['overwrite', MAIL, /email output out has no documents/],
    ['new-index', MAIL, /email output out has no documents/],
    ['fill', 'output { pipeline { id => out send_to => next } }', /every output of another pipeline/],
    ['new-index', search('index => "fresh"'), /writes to fresh already/],
    ['fill', search('index => "logs"', 'outs'), /no output out in new.conf, which has outs/],
  ])('in the mode %s refuses %s, whatever is allowed', async (mode, config, reason) => {
    expect(await obstacles(mode, config, { allow: ['ff', 'out'] })).toMatch(reason);
  });

  test.each([
    ['fill', MAIL, 'out', /would send every event again/],
    ['fill', search(''), 'out', /written twice if it has rolled over/],
    ['new-index', PAGER, 'ff', /calls a server again/],
    ['new-index', filtered('memcached { id => ff set => { "a" => "b" } }'), 'ff', /store old values again/],
    ['new-index', JOIN, 'ff', /keeps state/],
    ['overwrite', filtered('dns { id => ff reverse => [host] }'), 'ff', /may answer differently now/],
    ['overwrite', filtered('javascript { id => ff code => "1" }'), 'ff', /runs a script/],
    ['overwrite', filtered('ruby { id => ff code => "1" }'), 'ff', /runs a script/],
    ['overwrite', search('index => "logs" pipeline => "enrich"'), 'out', /ingest pipeline/],
  ])('in the mode %s takes %s only with --allow %s', async (mode, config, id, reason) => {
    expect(await obstacles(mode, config)).toMatch(new RegExp(`${reason.source}.*add --allow ${id}\\.$`));
    expect(await obstacles(mode, config, { allow: [id] })).toBe('');
  });

  test.each([
    [
      'overwrite',
      `${filtered('uuid { target => id } sample { one_in => 2 }')} output { email { to => "ops@example.com" } }`,
    ],
    ['fill', filtered('dns { reverse => [host] }')],
    ['fill', search('index => "logs" document_id => "%{id}"')],
    ['new-index', search('data_stream => true data_stream_dataset => "app"')],
    ['new-index', search('ilm_rollover_alias => "rolling"')],
  ])('in the mode %s takes %s', async (mode, config) => expect(await obstacles(mode, config)).toBe(''));

  test.each([
    [PAGER, /http filter ff of old.conf calls a server again/],
    [JOIN, /multiline filter ff of old.conf keeps state/],
    [search(''), /Output out of old.conf writes to a data stream/],
    [search('index => "logs" hosts => ["127.0.0.1:1"]'), /wrote to http:..127.0.0.1:1 under old.conf/],
    [search('index => "logs"', 'former'), /Output former of old.conf is not in new.conf/],
    ['output { pipeline { id => onward send_to => next } }', /Output onward of old.conf is not in new.conf/],
  ])('does not overwrite what %s wrote', async (was, reason) => {
    expect(await obstacles('overwrite', PLAIN, { was })).toMatch(reason);
  });
});

test('an overwrite leaves exactly what the new config writes, whatever the old ones did and however often it is begun', async () => {
  const FILTERS = [
    '',
    'if [n] == 1 { drop {} }',
    'split { field => parts }',
    'clone { clones => [copy] }',
    'mutate { replace => { day => "%{n}" } }',
  ];
  const OPTIONS = ['index => "logs-%{day}"', 'index => "logs-%{day}" routing => "%{n}"', 'index => "other"'];
  const reruns = await Promise.all(
    FILTERS.flatMap((filter) => OPTIONS.map((options) => `filter { ${filter} } ${search(options)}`)).map((text) =>
      Rerun.start({ source: sourceOf(text), files: new Map() }, ['out']),
    ),
  );
  const origin = { id: 'segment', received: new Timestamp(NINE) };
  const events = [0, 1, 2].map((n) => createEvent({ n, day: '1', parts: ['a', 'b'] }, origin, n));
  const config = fc.constantFrom(...reruns);
  // With one shard an index has one document of an id. With several, routing may put two on different ones.
  const apply = (documents, isSharded, entries) => {
    for (const { item } of entries) {
      const [line, body] = String(item).split('\n');
      const [[action, { _index, _id, routing }]] = Object.entries(JSON.parse(line));
      const key = `${_index} ${_id} ${isSharded ? routing : ''}`;
      if (action === 'delete') documents.delete(key);
      else if (action === 'index' || !documents.has(key)) documents.set(key, `${routing} ${body}`);
    }
    return documents;
  };
  await fc.assert(
    fc.asyncProperty(
      config,
      fc.array(config, { maxLength: 2 }),
      config,
      fc.boolean(),
      fc.nat(3),
      async (writer, others, next, isSharded, killedAfter) => {
        const [now, ...olds] = await Promise.all([next, writer, ...others].map((one) => one.run(events)));
        const changes = new Changes({ mode: 'overwrite', allow: [] });
        changes.add(events, now, olds);
        const { clearings, writes, removals } = changes.finish().work.get('out');
        const documents = apply(new Map(), isSharded, olds[0].outputs[0].entries);
        const phases = [clearings, writes, removals];
        for (const parcel of [...phases.slice(0, killedAfter), ...phases])
          apply(documents, isSharded, entriesOf(parcel));
        expect(documents).toEqual(apply(new Map(), isSharded, now.outputs[0].entries));
      },
    ),
    { seed: 15, numRuns: 200 },
  );
});

test("a config's label follows the content of its pattern files, and not their place", async () => {
  const labelWith = async (pattern) => {
    const folder = scratchFolder();
    writeFileSync(join(folder, 'own'), `OWN ${pattern}\n`);
    const files = new Map();
    await compilePipeline(
      await loadForWorker(
        sourceOf(`filter { grok { patterns_dir => ["${folder}"] match => { message => "%{OWN}" } } }`),
      ),
      files,
    );
    return configLabel('abc', files);
  };
  const [first, moved, edited] = [await labelWith('a+'), await labelWith('a+'), await labelWith('b+')];
  expect([first === moved, first === edited, configLabel('abc', new Map())]).toEqual([true, false, 'abc']);
});
