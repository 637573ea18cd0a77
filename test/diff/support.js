import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadPipeline } from '../../lib/config/load/index.js';
import { candidatesOf } from '../../lib/diff/candidates.js';
import { compareConfigs } from '../../lib/diff/configs.js';
import { compareWithExpected } from '../../lib/diff/expected.js';
import { createEvent } from '../../lib/event/create.js';
import { parseJson } from '../../lib/event/json.js';
import { newId } from '../../lib/queue/ids.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';
import { codecs, filters, outputs } from '../../plugins/index.js';
import { workerCatalog } from '../../services/worker/catalog.js';
import { scratchFolder } from '../support/logboom.js';
import { runLogboom } from '../support/processes.js';

const NOW = Date.UTC(2024, 2, 10, 12);
const load = (source) => loadPipeline(source, workerCatalog({ filters, outputs, codecs }));
const sourceOf = (text) => ({
  id: 'main',
  sources: [{ name: 'test.conf', text }],
  ecs: 'disabled',
  supportEscapes: false,
  variables: {},
});
/** A text is read as JSON, which is the only way to write `2.0`. */
const fieldsOf = (given) => parseJson(typeof given === 'string' ? given : JSON.stringify(given));

async function* arrivalsOf(all, size) {
  for (let from = 0; from < all.length; from += size) {
    const origin = { id: newId(), received: new Timestamp(NOW + from) };
    const events = all.slice(from, from + size).map((one, at) => createEvent(fieldsOf(one), origin, from + at + 1));
    yield { events, placeOf: ({ position }) => `line ${position}` };
  }
}

export async function diff(old, now, events, { size = 500, ...options } = {}) {
  return compareConfigs(...(await candidatesOf(sourceOf(old), sourceOf(now), load)), arrivalsOf(events, size), options);
}

export function prove(config, events, documents, { size = 500, ...options } = {}) {
  async function* expected() {
    for (const [at, one] of documents.entries()) yield { fields: fieldsOf(one), place: `line ${at + 1}` };
  }
  return compareWithExpected({ load: () => load(sourceOf(config)) }, arrivalsOf(events, size), expected(), {
    inputs: [],
    ...options,
  });
}

/** Each group in a few words, with its count. */
export const groupsOf = ({ differences }) =>
  Object.fromEntries(
    differences.map(({ kind, field, tag, output, count }) => [`${kind} ${field ?? tag ?? output ?? ''}`.trim(), count]),
  );

/** Runs `logboom diff` in a folder that has these files. An array is written as JSON lines. */
export function diffCommand(files, args, options) {
  const cwd = scratchFolder();
  for (const [name, content] of Object.entries(files))
    writeFileSync(
      join(cwd, name),
      Array.isArray(content) ? content.map((one) => `${JSON.stringify(one)}\n`).join('') : content,
    );
  return runLogboom(['diff', ...args], { cwd, ...options });
}
