import { parseJson, stringifyJson } from '../../lib/event/json.js';
import type { FieldMap } from '../../lib/event/values.js';
import type { Status } from '../../lib/status/api/index.js';
import type { ApiClient, Query } from './api.js';
import { confirmed, counted, note, print, table } from './print.js';

const PAGE_LETTERS = 200;
const TABLE_LETTERS = 50;

interface Flags
  extends Partial<
    Record<'pipeline' | 'id' | 'output' | 'stage' | 'reason' | 'field' | 'olderThan' | 'newerThan', string>
  > {
  json?: boolean;
  limit?: number;
  original?: boolean;
  refilter?: boolean;
  to?: string;
  yes?: boolean;
}

const selectionOf = ({ pipeline, id, output, stage, reason, field, olderThan, newerThan }: Flags): Query => ({
  pipeline,
  id,
  output,
  stage,
  reason,
  field,
  older_than: olderThan,
  newer_than: newerThan,
});

const isNarrowed = (flags: Flags): boolean =>
  Object.values(selectionOf({ ...flags, pipeline: undefined })).some((value) => value !== undefined);

/** Without `--pipeline`, all that the process runs. */
async function pipelinesOf(api: ApiClient, { pipeline }: Flags): Promise<string[]> {
  if (pipeline !== undefined) return [pipeline];
  const status = await api.get<Status>('api/status');
  const own = status.own_pipelines ?? [status.pipeline];
  for (const [id, { dead_letters: dead }] of Object.entries(status.pipelines)) {
    if (dead.count > 0 && !own.includes(id))
      note(`Pipeline ${id} has ${counted(dead.count, 'dead letter')}, which only --pipeline ${id} reaches.`);
  }
  return own;
}

/** Where there are several pipelines, each letter names its own. */
async function* lettersOf(api: ApiClient, flags: Flags, most: number): AsyncGenerator<FieldMap> {
  const pipelines = await pipelinesOf(api, flags);
  let left = most;
  for (const pipeline of pipelines) {
    for await (const letter of lettersIn(api, { ...flags, pipeline }, left)) {
      left--;
      yield pipelines.length > 1 ? { pipeline, ...letter } : letter;
    }
  }
}

async function* lettersIn(api: ApiClient, flags: Flags, most: number): AsyncGenerator<FieldMap> {
  let cursor: string | undefined;
  for (let left = most; left > 0; ) {
    const query = { ...selectionOf(flags), original: flags.original, limit: Math.min(left, PAGE_LETTERS), cursor };
    const page = parseJson(await api.getText('api/dead-letters', query)) as {
      dead_letters: FieldMap[];
      next: string | null;
    };
    for (const letter of page.dead_letters) {
      // JSON is what people save before a purge, so it is whole.
      if (flags.json && letter.cut_short) yield* lettersIn(api, { ...flags, id: String(letter.id) }, 1);
      else yield letter;
    }
    if (page.next === null) return;
    left -= page.dead_letters.length;
    cursor = page.next;
  }
}

function describeLetter({ event, metadata, original, ...head }: FieldMap): string {
  const lines = Object.entries({ ...head, event, metadata, original })
    .filter(([, value]) => value !== null && value !== undefined)
    .map(
      ([name, value]) =>
        `${name.padEnd(9)} ${typeof value === 'string' ? value.replace(/\s+/g, ' ') : stringifyJson(value ?? null)}`,
    );
  return `${lines.join('\n')}\n`;
}

export async function listCommand(api: ApiClient, flags: Flags): Promise<void> {
  if (flags.json) {
    for await (const letter of lettersOf(api, flags, flags.limit ?? Number.POSITIVE_INFINITY))
      print(stringifyJson(letter));
    return;
  }
  const most = flags.limit ?? TABLE_LETTERS;
  const letters: FieldMap[] = [];
  for await (const letter of lettersOf(api, flags, most + 1)) letters.push(letter);
  const shown = letters.slice(0, most);
  const rows = shown.map(({ pipeline, id, time, output, stage, index, status, code, reason }) =>
    [
      id,
      time,
      `${pipeline ? `${pipeline}/` : ''}${output ?? stage}`,
      index ?? '',
      status ?? '',
      `${code}: ${reason}`,
    ].map(String),
  );
  if (shown.length === 0) print(isNarrowed(flags) ? 'No dead letters match.' : 'No dead letters.');
  else if (flags.id !== undefined || flags.original) print(shown.map(describeLetter).join('\n'));
  else print(table(['ID', 'TIME', 'OUTPUT', 'INDEX', 'STATUS', 'REASON'], rows));
  if (letters.length > most) print(`These are the oldest ${most}. See more with --limit, or all with --json.`);
}

/** Repeats an action until it has been through the whole store, and gives each answer. */
async function* actOnAll<Answer>(api: ApiClient, path: string, body: Query) {
  for (const pipeline of await pipelinesOf(api, { pipeline: body.pipeline as string | undefined })) {
    let cursor: string | undefined;
    do {
      const answer = await api.post<Answer & { next: string | null }>(path, {
        ...body,
        pipeline,
        cursor,
      });
      yield answer;
      cursor = answer.next ?? undefined;
    } while (cursor !== undefined);
  }
}

interface Replayed {
  replayed: number;
  skipped: number;
  missing_outputs: string[];
}

function describeReplay({ replayed, skipped, missing_outputs: missing }: Replayed): string {
  const why = missing.length > 0 ? 'of an output that is gone, damaged' : 'damaged';
  return [
    `Replayed ${counted(replayed, 'dead letter')}.`,
    ...(skipped > 0
      ? [`Left ${counted(skipped, 'other')}: ${why}, without the original that they need, or taken by another replay.`]
      : []),
    ...missing.map((id) => `No config has the output ${id}. Name another for its letters: --output ${id} --to ID.`),
  ].join('\n');
}

export async function replayCommand(api: ApiClient, flags: Flags): Promise<void> {
  const body = { ...selectionOf(flags), refilter: flags.refilter, to: flags.to };
  const totals: Replayed = { replayed: 0, skipped: 0, missing_outputs: [] };
  for await (const answer of actOnAll<Replayed>(api, 'api/dead-letters/replay', body)) {
    totals.replayed += answer.replayed;
    totals.skipped += answer.skipped;
    totals.missing_outputs = [...new Set([...totals.missing_outputs, ...answer.missing_outputs])];
  }
  print(flags.json ? JSON.stringify(totals) : describeReplay(totals));
}

export async function purgeCommand(api: ApiClient, flags: Flags): Promise<void> {
  const which = isNarrowed(flags) ? 'the matching' : 'all';
  if (!(await confirmed(`Delete ${which} dead letters for good?`, flags.yes))) return;
  let purged = 0;
  for await (const answer of actOnAll<{ purged: number }>(api, 'api/dead-letters/purge', selectionOf(flags)))
    purged += answer.purged;
  print(flags.json ? JSON.stringify({ purged }) : `Purged ${counted(purged, 'dead letter')}.`);
}
