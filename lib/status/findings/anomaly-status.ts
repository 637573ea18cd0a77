// The anomalies in the status, and each in a sentence.
import { DEFAULT_TENANT } from '../../event/event.js';
import type { Anomaly } from '../api/anomalies.js';
import type { PipelineStatus, Verdict } from '../api/index.js';
import { type PipelineFacts, workersOf } from '../facts.js';
import { tableOf } from '../numbers.js';
import { amount, counted, duration, percent } from '../phrases.js';
import { isShown } from '../records/board.js';

const ANOMALY_TYPES = ['fell', 'rose', 'silent', 'flood', 'failing'] as const;
const MAX_QUOTED = 100;
/** So many are named in the verdict, each of another kind of finding. */
const NAMED = 3;

type AnomalyFigures = Pick<PipelineStatus, 'anomalies' | 'anomaly_counts' | 'top_patterns'>;

/** The configs under which text from events may be shown: those of the workers, or while none runs, of any process. */
export function configsInForce(nodes: PipelineFacts['nodes']): Set<string> {
  const workers = workersOf(nodes);
  return new Set((workers.length > 0 ? workers : nodes).map(({ configHash }) => configHash));
}

/** Without `eventContent`, a pattern has no text, and a sender that a field names has no name. */
export function anomalyFigures({ board, nodes, reading }: PipelineFacts, eventContent: boolean): AnomalyFigures {
  const shown = isShown(board, reading.time) ? board : undefined;
  const configs = configsInForce(nodes);
  const anomalies = (shown?.anomalies ?? []).map(({ configHash = '', ...anomaly }) => ({
    ...anomaly,
    ...(anomaly.kind === 'pattern' && !(eventContent && configs.has(configHash)) && { pattern: null }),
    ...(anomaly.kind === 'field' && !eventContent && { name: '' }),
  }));
  return {
    anomalies: anomalies.map((anomaly) => ({ ...anomaly, text: anomalySentence(anomaly, reading.time) })),
    anomaly_counts: tableOf(ANOMALY_TYPES, (type) => shown?.counts[type] ?? 0),
    top_patterns: shown?.top ?? [],
  };
}

const quoted = (text: string): string =>
  JSON.stringify(text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED).toWellFormed()}...` : text);

function subjectOf({ kind, name, pattern, tenant }: Anomaly): string {
  if (kind === 'address') return name;
  if (kind === 'field') return name === '' ? 'a sender whose name is withheld' : `sender ${quoted(name)}`;
  if (kind !== 'pattern') return kind === 'tag' ? `tag ${quoted(name)}` : `${kind} ${name}`;
  const whose = tenant === undefined || tenant === DEFAULT_TENANT ? '' : ` from tenant ${tenant}`;
  if (name === 'dropped' || name === 'other')
    return `${name === 'other' ? 'rare lines' : 'lines that the filters drop'}${whose}`;
  return `pattern ${name}${pattern ? ` (${quoted(pattern)})` : ''}${whose}`;
}

/** A slow sender's rate is given by the minute or the hour, so that it does not read as 0. */
function ratesOf({ value, usual }: Anomaly): string {
  const larger = Math.max(value, usual ?? 0);
  const [unit, seconds] = larger >= 2 ? ['second', 1] : larger >= 1 / 30 ? ['minute', 60] : ['hour', 3600];
  return `${counted(value * seconds, 'event')} ${unit === 'hour' ? 'an' : 'a'} ${unit} (${usual === null ? 'it is new' : `usually ${amount(usual * seconds)}`})`;
}

function anomalySentence(anomaly: Anomaly, now: number): string {
  const { type, value, usual, since } = anomaly;
  const [subject, lasted] = [subjectOf(anomaly), duration((now - Date.parse(since)) / 1000)];
  if (type === 'silent') return `Nothing has come from ${subject} for ${lasted}.`;
  if (type === 'flood') return `There is a flood of ${subject}: ${ratesOf(anomaly)}.`;
  if (type === 'failing')
    return `${anomaly.kind === 'input' ? 'The codec of input' : 'Filter'} ${anomaly.name} fails on ${percent(value)} of its events${usual === null ? '' : ` (usually ${percent(usual)})`}.`;
  return `The volume of ${subject} has been ${type === 'fell' ? 'low' : 'high'} for ${lasted}: ${ratesOf(anomaly)}.`;
}

const CODES = {
  flood: 'pattern_flood',
  failing: 'parse_failures',
  silent: 'sender_silent',
  fell: 'volume_fell',
  rose: 'volume_rose',
} as const satisfies Record<Anomaly['type'], Verdict['code']>;

function adviceOn({ type, kind, name, pattern }: Anomaly): string {
  if (type === 'flood') return pattern ? `See \`logboom patterns --suggest ${name}\`.` : 'See `logboom patterns`.';
  if (kind === 'input') return 'Check that its codec fits what is sent. Such events are kept as text, and tagged.';
  if (type === 'failing') return "See what it fails on, on the dashboard's Pipeline page.";
  const check = type === 'rose' ? 'Check whether it should send this much' : 'Check its agent and what that reads';
  return `${check}, or accept the change with \`logboom anomalies --accept\`.`;
}

export function anomalyFinding({ anomalies = [], anomaly_counts: counts }: Partial<AnomalyFigures>) {
  const [first] = anomalies;
  if (!first) return undefined;
  const named = anomalies.filter((one) => anomalies.find(({ type }) => type === one.type) === one).slice(0, NAMED);
  const more = Object.values(counts ?? {}).reduce((sum, count) => sum + count, 0) - named.length;
  const rest = more > 0 ? [`\`logboom anomalies\` lists ${amount(more)} more.`] : [];
  const says = [...named.map(({ text }) => text), ...rest].join(' ');
  return { level: 'warning' as const, code: CODES[first.type], says, advice: adviceOn(first) };
}
