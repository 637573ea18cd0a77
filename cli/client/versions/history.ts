import { invalidSetting } from '../../../lib/config/settings/index.js';
import { LogboomError } from '../../../lib/errors/index.js';
import type { Status } from '../../../lib/status/api/index.js';
import type { FileDiff, Version, VersionDiff, Versions } from '../../../lib/status/api/versions.js';
import { aboutVersion, measureText, STATE_NAMES } from '../../../lib/status/version-words.js';
import type { ApiClient } from '../api.js';
import { print, table } from '../print.js';
import { formatSeconds, paint, type Style } from '../style.js';

const LINE_STYLES: Record<string, Style> = { '+': 'green', '-': 'red' };

interface Flags {
  pipeline?: string;
  against?: number;
  whole?: boolean;
  limit?: number;
  json?: boolean;
}

export function versionNumber(text: string): number {
  if (!/^v?[1-9]\d{0,8}$/.test(text)) throw invalidSetting(`${JSON.stringify(text)} is not the number of a version.`);
  return Number(text.replace('v', ''));
}

export function repairLines({ number, took, repair }: Version): string[] {
  if (!took) return [`Version ${number} has taken no events.`];
  const range = `Version ${number} took events that were received from ${took.from} to ${took.to}.`;
  const command = repair?.command ? ['To repair what it wrote:', `  ${repair.command}`] : [];
  return [range, ...command, ...(repair?.note ? [repair.note] : [])];
}

function listText({ pipeline, enabled, total, versions }: Versions): string {
  if (total === 0)
    return `Pipeline ${pipeline} has no stored versions.${enabled ? '' : ' Only nodes with --deploy.enabled keep them.'}`;
  const rows = versions.map((version) => [
    version.number,
    version.time.replace(/\.\d+Z$/, 'Z'),
    STATE_NAMES[version.state],
    version.hash ?? '',
    version.author ?? '',
    [aboutVersion(version), version.reason].filter(Boolean).join('. '),
  ]);
  const more = total > versions.length ? `\nThere are ${total} in all. See more with --limit.` : '';
  return `Pipeline ${pipeline}\n${table(['VERSION', 'TIME', 'STATE', 'CONFIG', 'BY', 'NOTE'], rows)}${more}`;
}

function watchText({ seconds, elapsed_seconds: elapsed, signals }: NonNullable<Version['watch']>): string {
  const rows = signals.map(({ label, unit, before, after, risen }) => [
    label,
    measureText(before, unit),
    measureText(after, unit),
    risen ? 'risen' : '',
  ]);
  return `Watched for ${formatSeconds(elapsed)} of ${formatSeconds(seconds)}:\n${table(['', 'BEFORE', 'UNDER WATCH', ''], rows, '  ')}`;
}

function printVersion(version: Version): void {
  const { number, state, time, author, reason, nodes, watch } = version;
  print(`Version ${number} is ${STATE_NAMES[state]}. It was stored at ${time}${author ? ` by ${author}` : ''}.`);
  const lines = [
    aboutVersion(version),
    reason,
    nodes.length > 0 && `It runs on ${nodes.join(', ')}.`,
    watch && watch.elapsed_seconds > 0 && watchText(watch),
  ];
  for (const line of [...lines, ...repairLines(version)]) if (line) print(line);
}

function printFile({ name, change, hunks, note }: FileDiff): void {
  const write = (text: string, style?: Style) => process.stdout.write(`${paint(text, style)}\n`);
  write(`\n${name} (${change})`, 'bold');
  for (const { old_start: from, new_start: to, lines } of hunks) {
    write(`@@ -${from} +${to} @@`, 'dim');
    for (const line of lines) write(line, LINE_STYLES[line.charAt(0)]);
  }
  if (note) write(note);
}

async function show(api: ApiClient, number: number, { pipeline, against, whole, json }: Flags): Promise<void> {
  const version = await api.get<Version>(`api/versions/${number}`, { pipeline });
  // A version whose content is gone still has its record to show.
  const diff = await api
    .get<VersionDiff>(`api/versions/${number}/diff`, { pipeline, against: whole ? 0 : against })
    .catch((error) =>
      error instanceof LogboomError && error.code === 'LB_VERSION_UNKNOWN' && !against ? error : Promise.reject(error),
    );
  if (json) return print(JSON.stringify({ ...version, diff: diff instanceof Error ? null : diff }));
  printVersion(version);
  if (diff instanceof Error) return print(diff.message);
  if (diff.against !== null)
    print(`\n${diff.files.length > 0 ? 'It differs from' : 'It is the same as'} version ${diff.against}.`);
  diff.files.forEach(printFile);
}

export async function historyCommand(api: ApiClient, flags: Flags, [number]: string[]): Promise<void> {
  if (number !== undefined) return show(api, versionNumber(number), flags);
  if (flags.against || flags.whole) throw invalidSetting('--against and --whole need a VERSION.');
  const ids = flags.pipeline === undefined ? (await api.get<Status>('api/status')).own_pipelines : [flags.pipeline];
  for (const [index, pipeline] of ids.entries()) {
    const versions = await api.get<Versions>('api/versions', { pipeline, limit: flags.limit });
    print(flags.json ? JSON.stringify(versions) : `${index > 0 ? '\n' : ''}${listText(versions)}`);
  }
}
