import { once } from 'node:events';
import { decodeSegments } from '../../lib/archive/events.js';
import { ALL_TIME } from '../../lib/archive/objects.js';
import { openArchive } from '../../lib/archive/open.js';
import { ArchiveReader, type Damage } from '../../lib/archive/reader.js';
import { parseTime, TIME_FORMS } from '../../lib/archive/times.js';
import { BlobError, type BlobStore } from '../../lib/blobs/blob-store.js';
import { invalidSetting, type Settings } from '../../lib/config/settings/index.js';
import { closeCodecs } from '../../lib/engine/codecs/load.js';
import { compileCondition } from '../../lib/engine/conditions.js';
import { LogboomError } from '../../lib/errors/index.js';
import type { Event } from '../../lib/event/event.js';
import { stringifyJson } from '../../lib/event/json.js';
import type { FieldMap } from '../../lib/event/values.js';
import { printable } from '../../lib/util/terminal.js';
import '../../plugins/index.js';
import { counted, note } from '../client/print.js';

interface CatFlags {
  from?: string;
  to?: string;
  where?: string;
  pipeline?: string;
  ids?: boolean;
}

const CONDITION_MS = 5000;

function timeOf(flags: CatFlags, name: 'from' | 'to'): number {
  const text = flags[name];
  const time = text === undefined ? ALL_TIME[name] : parseTime(text);
  if (time === undefined) throw invalidSetting(`--${name} cannot be ${JSON.stringify(text)}. ${TIME_FORMS}`);
  return time;
}

function lineOf({ id, origin, fields, metadata }: Event, withIds: boolean | undefined): string {
  const { logboom: _own, ...rest } = metadata ?? {};
  const { received, tenant, identity } = origin;
  const shown: FieldMap = withIds ? { ...rest, logboom: { id, received, tenant, identity } } : rest;
  return `${stringifyJson(Object.keys(shown).length > 0 ? { ...fields, '@metadata': shown } : fields)}\n`;
}

async function write(text: string): Promise<void> {
  // JSON leaves some characters as they are that a terminal would obey.
  if (!process.stdout.write(process.stdout.isTTY ? printable(text) : text)) await once(process.stdout, 'drain');
}

/** A misspelt place or pipeline must not look like a quiet hour. */
async function requirePipeline(store: BlobStore, pipeline: string): Promise<void> {
  if ((await store.list({ prefix: `${pipeline}/`, limit: 10 })).blobs.length > 0) return;
  const [other] = (await store.list({ limit: 10 })).blobs;
  const hint = other ? `It has ${other.key}, for one. See --pipeline.` : 'It is empty, or does not exist.';
  note(`The archive has nothing of the pipeline ${pipeline}. ${hint}`);
}

async function printEvents(store: BlobStore, pipeline: string, flags: CatFlags): Promise<void> {
  const range = { from: timeOf(flags, 'from'), to: timeOf(flags, 'to') };
  if (range.from >= range.to) throw invalidSetting('--from must lie before --to.');
  const isWanted = flags.where === undefined ? () => true : compileCondition(flags.where, CONDITION_MS);
  const onDamage = ({ error, events }: Damage) => {
    note(`logboom: ${error.message} That leaves out ${counted(events, 'event')}.`);
    process.exitCode = 1;
  };
  let [slices, undecodable] = [0, 0];
  for await (const { events, failed } of decodeSegments(new ArchiveReader(store, pipeline, range).segments(onDamage))) {
    slices++;
    undecodable += failed.length;
    await write(
      events
        .filter((event) => isWanted(event))
        .map((event) => lineOf(event, flags.ids))
        .join(''),
    );
  }
  if (undecodable > 0) note(`Left out: ${counted(undecodable, 'record')} that the input's codec refuses.`);
  if (slices === 0) await requirePipeline(store, pipeline);
}

export async function catCommand(settings: Settings, flags: CatFlags): Promise<void> {
  const url = settings['archive.url'];
  if (url === undefined) throw invalidSetting('Name the archive with --archive.url, ARCHIVE_URL or --path.settings.');
  const store = openArchive(url);
  try {
    await printEvents(store, flags.pipeline ?? settings['pipeline.id'], flags);
  } catch (error) {
    if (!(error instanceof BlobError)) throw error;
    throw new LogboomError('LB_ARCHIVE_UNREADABLE', `The archive cannot be read. ${error.message}`);
  } finally {
    await Promise.all([store.close(), closeCodecs()]);
  }
}
