import { invalidSetting } from '../../lib/config/settings/index.js';
import type { DiffReport } from '../../lib/diff/report.js';
import { parseJson, stringifyJson } from '../../lib/event/json.js';
import type { Value } from '../../lib/event/values.js';
import type { PipelineStatus, Status } from '../../lib/status/api/index.js';
import type { Reprocess, ReprocessDiff, ReprocessList } from '../../lib/status/api/reprocess.js';
import type { ApiClient } from '../client/api.js';
import { confirmed, note, print, table } from '../client/print.js';
import { follow } from './follow.js';
import { planLine, summaryLines } from './summary.js';

interface CommonFlags {
  pipeline?: string;
  json?: boolean;
}

interface StartFlags extends CommonFlags {
  from?: string;
  to?: string;
  mode?: Reprocess['mode'];
  output?: string[];
  index?: string;
  where?: string;
  whereWas?: string;
  file?: string;
  was?: string[];
  allow?: string[];
  dryRun?: boolean;
  rate?: number;
  detach?: boolean;
  yes?: boolean;
}

/** Nothing has a default, since each decides what is written where. */
async function requireChoices(api: ApiClient, { from, to, mode, output, index, pipeline }: StartFlags): Promise<void> {
  if (from === undefined || to === undefined)
    throw invalidSetting(
      'Say which events with --from and --to, which are times of receipt, as in --from 2h --to now.',
    );
  if (mode === undefined) throw invalidSetting('Choose --mode fill, --mode overwrite or --mode new-index.');
  if ((mode === 'new-index') !== (index !== undefined))
    throw invalidSetting('--mode new-index and --index go together.');
  if (output) return;
  const status = await api.get<Status>('api/status');
  const outputs: PipelineStatus['outputs'] = status.pipelines[pipeline ?? status.pipeline]?.outputs ?? {};
  const ids = Object.keys(outputs).filter((id) => outputs[id]?.type);
  throw invalidSetting(
    `Name each output that is to get the events with --output. There are: ${ids.join(', ') || 'none'}.`,
  );
}

async function bundleOf(path: string): Promise<object> {
  const [{ readSources }, { collectBundle }, { catalog }] = await Promise.all([
    import('../../lib/config/load/sources.js'),
    import('../../lib/versions/collect.js'),
    import('../../services/node/config.js'),
  ]);
  const { bundle, notes } = await collectBundle(await readSources(path), catalog);
  notes.forEach(note);
  return bundle;
}

async function request(api: ApiClient, flags: StartFlags): Promise<Reprocess & { is_new: boolean }> {
  const { pipeline, from, to, mode, output, index, where, whereWas, allow, rate, dryRun, file, was } = flags;
  const body = {
    pipeline,
    from,
    to,
    mode,
    outputs: output,
    index,
    where,
    where_was: whereWas,
    allow,
    rate,
    dry_run: dryRun,
  };
  if (file === undefined && was === undefined) return api.postConfig('api/reprocess', body);
  const config = file === undefined ? undefined : await bundleOf(file);
  return api.postConfig('api/reprocess/with-config', {
    ...body,
    config,
    was: await Promise.all((was ?? []).map(bundleOf)),
  });
}

async function diffsOf(api: ApiClient, { pipeline, id, dry_run: dryRun, state }: Reprocess) {
  if (!dryRun || state !== 'done') return [];
  const { diffs } = await api.postConfig<{ diffs: ReprocessDiff[] }>('api/reprocess/diffs', { pipeline, id });
  return diffs.map((diff) => ({ ...diff, report: parseJson(diff.report) as unknown as DiffReport }));
}

async function report(api: ApiClient, reprocess: Reprocess, { json }: CommonFlags): Promise<void> {
  const diffs = await diffsOf(api, reprocess);
  if (reprocess.ended_at !== null && (reprocess.state !== 'done' || reprocess.events.failed > 0)) process.exitCode = 1;
  if (json) return print(stringifyJson({ ...reprocess, ...(reprocess.dry_run && { diffs }) } as unknown as Value));
  for (const { was, sampled, report: diff } of diffs) {
    const { reportText } = await import('../diff/print.js');
    print(`From ${was} to ${reprocess.config}${sampled ? ', in a sample of the range' : ''}:`);
    process.stdout.write(`${reportText(diff)}\n\n`);
  }
  print(summaryLines(reprocess).join('\n'));
}

export async function startCommand(api: ApiClient, flags: StartFlags): Promise<void> {
  await requireChoices(api, flags);
  const question = `Replace and delete the documents that ${flags.output?.join(', ')} wrote for these events?`;
  if (flags.mode === 'overwrite' && !flags.dryRun && !(await confirmed(question, flags.yes))) {
    process.exitCode = 1;
    return;
  }
  const { is_new: isNew, ...started } = await request(api, flags);
  note(`${planLine(started)}${isNew ? '' : ' It is under way already.'}`);
  await report(api, await follow(api, started, ({ state }) => flags.detach === true && state !== 'checking'), flags);
}

export async function watchCommand(api: ApiClient, flags: CommonFlags, [id]: string[]): Promise<void> {
  const [found] = (await api.get<ReprocessList>('api/reprocess', { pipeline: flags.pipeline, id })).reprocesses;
  if (!found) throw invalidSetting('This pipeline has had no reprocess.');
  note(planLine(found));
  await report(api, await follow(api, found), flags);
}

export async function cancelCommand(api: ApiClient, { pipeline, json }: CommonFlags, [id]: string[]): Promise<void> {
  const ended = await api.post<Reprocess>('api/reprocess/cancel', { pipeline, id });
  if (ended.state !== 'cancelled') note('It had ended already.');
  print(json ? JSON.stringify(ended) : summaryLines(ended).join('\n'));
}

export async function listCommand(api: ApiClient, { pipeline, json }: CommonFlags): Promise<void> {
  const { reprocesses } = await api.get<ReprocessList>('api/reprocess', { pipeline });
  const rows = reprocesses.map(({ id, state, mode, dry_run: dryRun, from, to, progress, events }) => [
    id,
    state === 'running' ? `running, ${Math.floor(100 * progress)}%` : state,
    dryRun ? `${mode} (dry run)` : mode,
    from,
    to,
    events.selected,
    events.failed,
  ]);
  if (json) for (const reprocess of reprocesses) print(JSON.stringify(reprocess));
  else
    print(
      rows.length > 0
        ? table(['ID', 'STATE', 'MODE', 'FROM', 'TO', 'EVENTS', 'FAILED'], rows)
        : 'There has been no reprocess.',
    );
}
