// What a reprocess is, and what came of it, in words.
import type { Reprocess } from '../../lib/status/api/reprocess.js';
import { counted, formatCount } from '../client/print.js';
import { formatSeconds } from '../client/style.js';

const ACTIONS = { fill: 'fills gaps in', overwrite: 'overwrites', 'new-index': 'writes through' } as const;

export function planLine({ id, dry_run: dryRun, mode, outputs, index, from, to }: Reprocess): string {
  const place = `${outputs.join(', ')}${index === null ? '' : ` to ${index}`}`;
  return `${dryRun ? 'Dry run' : 'Reprocess'} ${id} ${ACTIONS[mode]} ${place}, for what was received from ${from} to ${to}.`;
}

function figuresLine({ dry_run: dryRun, mode, events, documents }: Reprocess): string {
  const were = dryRun ? ' would be' : '';
  const parts = [
    `${counted(events.selected, 'event')} selected`,
    `${counted(documents.written, 'document')}${were} ${mode === 'fill' ? 'sent, to be kept where missing' : 'written'}`,
    mode === 'overwrite' && `${counted(documents.removed, 'old one')}${were} removed`,
    events.failed > 0 && `${formatCount(events.failed)} failed`,
  ];
  return `${parts.filter(Boolean).join(', ')}.`;
}

function headline({ state, dry_run: dryRun, progress, started_at: start, ended_at: end }: Reprocess): string {
  const share = `${Math.floor(100 * progress)}%`;
  if (state === 'cancelled') return `Cancelled at ${share}.`;
  if (state === 'failed') return `Failed at ${share}.`;
  if (state !== 'done') return `It is ${state}, at ${share}.`;
  const time = formatSeconds(Math.max(0, Date.parse(end ?? '') - Date.parse(start ?? '')) / 1000);
  return dryRun ? `Dry run done in ${time}, and nothing was sent.` : `Done in ${time}.`;
}

function remarksOn({
  state,
  mode,
  dry_run: dryRun,
  events,
  where,
  config,
  old_configs: olds,
}: Reprocess): (string | false)[] {
  const isCutShort = mode === 'overwrite' && !dryRun && (state === 'cancelled' || state === 'failed');
  return [
    config !== null && `Config: ${config}.${olds.length > 0 ? ` Before: ${olds.join(', ')}.` : ''}`,
    events.undecodable > 0 && `Left out: ${counted(events.undecodable, 'record')} that the input's codec refuses.`,
    state === 'done' &&
      events.selected === 0 &&
      where !== null &&
      '--where sees events before any filter. For fields and tags that filters add, use --where-was.',
    isCutShort && 'Events that were under way may have both an old and a new document. Run it again to finish.',
  ];
}

export function summaryLines(reprocess: Reprocess): string[] {
  const { state, reasons, notes, failures, events, mode } = reprocess;
  if (state === 'refused') return ['Refused, and nothing was sent:', ...reasons.map((reason) => `- ${reason}`)];
  const kept = mode === 'overwrite' ? ' They keep their old documents.' : '';
  const failureLines = failures.map(
    ({ event, output, reason }) =>
      `- ${[event && `event ${event}`, output && `output ${output}`, reason.replace(/\s+/g, ' ')].filter(Boolean).join(': ')}`,
  );
  return [
    `${headline(reprocess)} ${figuresLine(reprocess)}`,
    ...reasons,
    ...remarksOn(reprocess),
    ...notes,
    failures.length > 0 && `${failures.length < events.failed ? 'The first failures' : 'Failures'} follow.${kept}`,
    ...failureLines,
  ].filter((line) => line !== false);
}
