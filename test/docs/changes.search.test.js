// Sets up the installation that docs/changes.md begins with, and follows the page.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { elasticsearchUrl, missingElasticsearch } from '../support/elasticsearch.js';
import { hitsOf } from '../support/search.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { commandPath, readPage, startReader } from './guide.js';

const INDEX = `guide-${crypto.randomUUID().slice(0, 8)}`;
const LINES = ['03/04/2024 cart 12ms', '03/04/2024 login 7ms', '03/04/2024 logout'];

const configOf = (duration, format) => `
  input { http { host => "127.0.0.1" port => 8080 codec => line } }
  filter {
    grok { match => { "message" => "^%{NOTSPACE:day} %{WORD:page}${duration}$" } }
    date { match => ["day", "${format}"] }
  }
  output { elasticsearch { id => "search" hosts => ["${elasticsearchUrl}"] index => "${INDEX}-%{+YYYY.MM.dd}" } }`;

test.skipIf(missingElasticsearch() || missing('curl'))(
  'the guide to changing a pipeline repairs its example',
  async () => {
    const reader = await startReader({
      env: { PATH: commandPath() },
      replacements: [
        ['/etc/logboom/', './'],
        ['--watch 5m', '--watch 2s'],
      ],
    });
    const files = {
      'logstash.conf': configOf(' %{INT:ms}ms', 'MM/dd/yyyy'),
      'fixed.conf': configOf('( %{INT:ms}ms)?', 'dd/MM/yyyy'),
      'sample.ndjson': LINES.map((message) => JSON.stringify({ message })).join('\n'),
    };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(reader.folder, name), reader.local(text));
    await reader.run(`logboom password deploy-token
    logboom -f logstash.conf --deploy.enabled --deploy.token_file deploy-token --archive.url archive &
    curl -fsS http://127.0.0.1:8080 -H 'content-type: text/plain' --data-binary '${LINES.join('\n')}'`);
    const indices = async () => (await hitsOf(elasticsearchUrl, `${INDEX}-*`)).map(({ _index }) => _index);
    await waitFor(async () => (await indices()).length === LINES.length);
    expect(await indices()).toContain(`${INDEX}-2024.03.04`);

    await reader.follow(readPage('changes.md'), ['Prove the change', 'Roll it out', 'Repair the past']);
    expect(await indices()).toEqual(LINES.map(() => `${INDEX}-2024.04.03`));
  },
);
