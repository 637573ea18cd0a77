// A pipeline's state in one line: what the queue does, who causes it, whether anything was lost, and what to do.
import { printable } from '../../util/terminal.js';
import type { Level, OutputStatus, PipelineStatus, SenderStatus, Verdict } from '../api/index.js';
import type { CertificateProblem } from '../certificates.js';
import { sumOf } from '../numbers.js';
import { amount, counted, duration, percent } from '../phrases.js';
import { anomalyFinding } from './anomaly-status.js';
import { archiveFinding, reprocessFinding } from './archive-status.js';
import { configFindings } from './configs.js';
import { BEHIND_SECONDS } from './scaling.js';
import { spillFinding } from './spill-status.js';

const NEAR_CAP = 0.8;
const FULL_SOON_SECONDS = 600;
/** A queue that does not grow is worth a warning once it is this far behind. */
const LATE_SECONDS = 30;
/** A sender is named when it has this share of its kind. */
const NOTABLE_SHARE = 0.25;
const MISSED_SHARE = 0.1;
const MISSED_FOR_MS = 3_600_000;
const MAX_NAME_LENGTH = 60;
/** A field or a tag says more than an address, behind which many services may stand. */
const PREFERENCE = { field: 2, tag: 1.5, address: 1 };
const LEVELS: Level[] = ['critical', 'warning', 'ok'];

export interface VerdictFacts
  extends Pick<
    PipelineStatus,
    | 'queue'
    | 'rates'
    | 'recent_losses'
    | 'dead_letters'
    | 'inputs'
    | 'lookups'
    | 'outputs'
    | 'archive'
    | 'spill'
    | 'senders'
    | 'anomalies'
    | 'anomaly_counts'
    | 'scaling'
    | 'paused'
    | 'orphaned'
  > {
  /** No process runs it, and nothing waits in it: it was renamed or removed, and needs no worker. */
  retired: boolean;
  /** Why an ingest node takes no input now. */
  refusal: string | undefined;
  certificates?: CertificateProblem[];
  tenants?: PipelineStatus['tenants'];
  config?: PipelineStatus['config'];
  now: number;
}

interface Finding {
  level: Level;
  code: Verdict['code'];
  /** What the sentence about the queue does not already say. */
  says?: string;
  advice?: string;
}

function nameOf({ kind, name }: SenderStatus): string {
  const short = name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH)}...` : name;
  if (kind === 'address') return short;
  return `${kind === 'tag' ? 'tag' : 'sender'} ${JSON.stringify(short)}`;
}

const foremost = (senders: SenderStatus[], size: (sender: SenderStatus) => number): SenderStatus | undefined =>
  [...senders].sort((a, b) => size(b) * PREFERENCE[b.kind] - size(a) * PREFERENCE[a.kind])[0];

const shareOf = (sender: SenderStatus, all: SenderStatus[], size: (sender: SenderStatus) => number): number =>
  size(sender) / sumOf(all, (other) => (other.kind === sender.kind ? size(other) : 0));

const present = (sender: SenderStatus) => sender.events_per_second;
const recent = (sender: SenderStatus) => sender.recent_events;
const usual = (sender: SenderStatus) => sender.usual_events_per_second ?? 0;

function surgeSentence(senders: SenderStatus[]): string | undefined {
  const surged = senders.filter(({ state, share }) => state === 'surged' && share >= NOTABLE_SHARE);
  const sender = foremost(surged, present);
  if (!sender) return undefined;
  const before = sender.usual_events_per_second === null ? 'it is new' : `usually ${amount(usual(sender))}`;
  return `There is a surge from ${nameOf(sender)}: ${counted(present(sender), 'event')} a second (${before}).`;
}

function topSenderSentence({ senders, queue }: VerdictFacts): string | undefined {
  // What waits may have come from a flood that is over, or is now being refused.
  const growing = queue.trend === 'growing';
  const size = growing ? present : recent;
  const shareIn = (sender: SenderStatus) => (growing ? sender.share : shareOf(sender, senders, recent));
  const notable = senders.filter((candidate) => shareIn(candidate) >= NOTABLE_SHARE);
  const sender = foremost(notable, size);
  if (!sender) return undefined;
  if (!growing) return `The top sender lately was ${nameOf(sender)}, with about ${counted(recent(sender), 'event')}.`;
  return `The top sender is ${nameOf(sender)}, with ${counted(present(sender), 'event')} a second.`;
}

function queueSentence({ queue, rates, paused, scaling }: VerdictFacts): string {
  const waiting = `${counted(queue.waiting_events, 'event')} waiting`;
  if (queue.trend === 'growing') {
    const full = queue.full_in_seconds ? `, full in about ${duration(queue.full_in_seconds)}` : '';
    return `The queue is growing by ${counted(rates.growth_per_second ?? 0, 'event')} a second: ${waiting}${full}.`;
  }
  if (queue.trend === 'draining') {
    return `The queue is draining: ${waiting}, empty in about ${duration(queue.drain_seconds ?? 0)}.`;
  }
  if (queue.lag_seconds >= BEHIND_SECONDS) {
    return `The queue is not draining: ${waiting}, the oldest for ${duration(queue.lag_seconds)}.`;
  }
  const doing = paused || scaling.workers === 0 ? 'Receiving' : 'Keeping up with';
  if (rates.in_per_second) return `${doing} ${counted(rates.in_per_second, 'event')} a second.`;
  if (queue.trend !== 'empty') return `The queue has ${waiting}.`;
  return rates.in_per_second === null ? 'The queue is empty.' : 'The queue is empty, and no events are arriving.';
}

function lossSentence({
  recent_losses: { discarded, evicted, refused, dead },
  dead_letters: { count },
  tenants = {},
}: VerdictFacts): string {
  // What a tenant's `over` drops is counted among the refusals, although its sender is told of success.
  const fate = Object.values(tenants).some((tenant) => tenant.dropped_events > 0) ? 'refused or dropped' : 'refused';
  const kept = count === 0 ? 'none is kept any more' : `${amount(count)} kept for replay`;
  const parts = [
    discarded > 0 && `${counted(discarded, 'event')} discarded`,
    evicted > 0 && `${counted(evicted, 'dead letter')} evicted`,
    refused > 0 && `${counted(refused, 'request')} ${fate} (lost unless sent again)`,
    dead > 0 && `${counted(dead, 'new dead letter')} (${kept})`,
  ].filter(Boolean);
  return parts.length > 0 ? `In the last 15 minutes: ${parts.join(', ')}.` : 'Nothing was lost in the last 15 minutes.';
}

/** A 429 only asks for less speed, unless it is about the disk. */
const isHolding = ({ state, pending, last_error: error }: OutputStatus): boolean =>
  state === 'retrying' && pending > 0 && error !== null && (error.status !== 429 || error.code === 'disk_full');

/** What would make the queue shrink. */
function remedy({ scaling, paused, outputs }: VerdictFacts): string {
  if (paused) return 'Resume the workers with `logboom resume`.';
  if (scaling.output !== null) {
    const output = outputs[scaling.output];
    const verb =
      output?.state === 'down' || output?.state === 'not_answering'
        ? 'Bring back'
        : output && isHolding(output)
          ? 'Unblock'
          : 'Speed up';
    return `${verb} output ${scaling.output}; more workers would not help.`;
  }
  if (scaling.workers === 0) return `Start ${counted(scaling.workers_needed, 'worker')}.`;
  if (scaling.bottleneck === 'workers') return `Run ${scaling.workers_needed} workers instead of ${scaling.workers}.`;
  return 'If this goes on, add a worker or slow the top sender.';
}

function intakeFinding(facts: VerdictFacts): Finding | undefined {
  const { refusal, queue } = facts;
  const share = queue.share_of_cap ?? 0;
  const advice = share >= NEAR_CAP ? `${remedy(facts)} To gain time, raise queue.max_bytes.` : undefined;
  if (refusal !== undefined) {
    const says = `Input is being refused. ${refusal}`;
    return { level: 'critical', code: 'refusing', says, advice: advice ?? 'Make room under that limit, or raise it.' };
  }
  if (!advice) return undefined;
  const level = queue.trend === 'draining' ? 'warning' : 'critical';
  return { level, code: 'near_cap', says: `The queue is at ${percent(share)} of its cap.`, advice };
}

function workerFinding(facts: VerdictFacts): Finding | undefined {
  const { paused, scaling, queue } = facts;
  const advice = remedy(facts);
  if (paused) return { level: 'warning', code: 'paused', says: 'The workers are paused.', advice };
  if (scaling.workers > 0) return undefined;
  const level = queue.waiting_events > 0 ? 'critical' : 'warning';
  return { level, code: 'no_workers', says: 'No worker is running.', advice };
}

function outputFinding({ outputs }: VerdictFacts): Finding | undefined {
  const down = Object.entries(outputs).filter(([, { state }]) => state === 'down');
  const [id, output] = down[0] ?? [];
  if (!output) return undefined;
  const others =
    down.length > 1 ? `, and so ${down.length > 2 ? `are ${down.length - 1} others` : `is ${down[1]?.[0]}`}` : '';
  const says = `Output ${id} is down${output.last_error ? ` (${output.last_error.code})` : ''}${others}.`;
  return { level: 'critical', code: 'output_down', says, advice: `Bring back output ${id}; its events wait for it.` };
}

function silenceFinding({ outputs }: VerdictFacts): Finding | undefined {
  const id = Object.keys(outputs).find((name) => outputs[name]?.state === 'not_answering');
  if (id === undefined) return undefined;
  const advice = `Check whether output ${id} hangs or is overloaded; its events wait for it.`;
  return { level: 'critical', code: 'output_not_answering', says: `Output ${id} is not answering.`, advice };
}

/** An output that answers, but takes some events only once its operator has acted, as on a full disk. */
function holdFinding({ outputs }: VerdictFacts): Finding | undefined {
  const [id, output] = Object.entries(outputs).find(([, one]) => isHolding(one)) ?? [];
  if (!output?.last_error) return undefined;
  const says = `Output ${id} holds ${counted(output.pending, 'event')} back (${output.last_error.code}).`;
  return { level: 'warning', code: 'output_holding', says, advice: output.last_error.message };
}

function lookupFinding({ lookups }: VerdictFacts): Finding | undefined {
  const [id, lookup] = Object.entries(lookups).find(([, { state }]) => state === 'down') ?? [];
  if (!lookup) return undefined;
  const says = `The server of filter ${id} is down, and events go on without its answers.`;
  return { level: 'warning', code: 'lookup_down', says, advice: lookup.last_error?.message };
}

function orphanFinding({ orphaned, outputs }: VerdictFacts): Finding | undefined {
  const id = Object.keys(outputs).find((name) => outputs[name]?.orphaned);
  if (!orphaned && id === undefined) return undefined;
  const says = orphaned
    ? 'No running process has this pipeline.'
    : `Events wait for output ${id}, which no config has.`;
  return { level: 'warning', code: 'orphaned', says, advice: 'See `logboom backlog move --help`.' };
}

function queueFinding(facts: VerdictFacts): Finding | undefined {
  const { trend, lag_seconds: lag, full_in_seconds: fullIn } = facts.queue;
  if (trend === 'growing') {
    const level = fullIn !== null && fullIn < FULL_SOON_SECONDS ? 'critical' : 'warning';
    return { level, code: 'growing', advice: remedy(facts) };
  }
  if (trend !== 'draining') {
    return lag >= LATE_SECONDS ? { level: 'warning', code: 'behind', advice: remedy(facts) } : undefined;
  }
  const advice = facts.scaling.bottleneck === 'workers' ? remedy(facts) : undefined;
  return { level: lag >= LATE_SECONDS ? 'warning' : 'ok', code: 'draining', advice };
}

function lossFinding({
  recent_losses: losses,
  dead_letters: letters,
  tenants = {},
}: VerdictFacts): Finding | undefined {
  const { discarded, evicted, refused, dead } = losses;
  if (discarded > 0) {
    const advice = "Unless a backlog was purged on purpose, check the outputs' backlog_max_bytes and errors.";
    return { level: 'critical', code: 'losing', advice };
  }
  if (evicted > 0) {
    return { level: 'warning', code: 'losing', advice: 'Replay dead letters sooner, or give them more room.' };
  }
  if (refused > 0) {
    const whose = Object.keys(tenants).length > 0 ? ' `logboom usage` shows which tenants they hit.' : '';
    const advice = `Check the causes of the refusals, and that senders retry.${whose}`;
    return { level: 'warning', code: 'refusing', advice };
  }
  return dead > 0 && letters.count > 0
    ? { level: 'warning', code: 'dead_letters', advice: 'See `logboom dlq list`.' }
    : undefined;
}

function senderFinding({ senders, anomalies = [], now }: VerdictFacts): Finding | undefined {
  if (surgeSentence(senders)) {
    return { level: 'warning', code: 'sender_surged', advice: 'Check whether it should send this much.' };
  }
  const isMissed = (sender: SenderStatus) =>
    sender.state === 'silent' &&
    !anomalies.some(({ type }) => type === 'silent') &&
    now - Date.parse(sender.last_seen_at) < MISSED_FOR_MS &&
    shareOf(sender, senders, usual) >= MISSED_SHARE;
  const sender = foremost(senders.filter(isMissed), usual);
  if (!sender) return undefined;
  const says = `Nothing has come from ${nameOf(sender)} for ${duration((now - Date.parse(sender.last_seen_at)) / 1000)}.`;
  return { level: 'warning', code: 'sender_silent', says, advice: 'Check that its agent runs.' };
}

function pollFinding({ inputs }: VerdictFacts): Finding | undefined {
  const [id, input] = Object.entries(inputs).find(([, { poll }]) => poll?.failures) ?? [];
  if (!input?.poll) return undefined;
  const says = `The last ${input.poll.failures > 1 ? `${input.poll.failures} polls` : 'poll'} of input ${id} failed.`;
  return { level: 'warning', code: 'poll_failing', says, advice: input.poll.last_error?.message };
}

const certificateFinding = ({ certificates = [] }: VerdictFacts): Finding | undefined => gravest(certificates);

const CAUSES = [
  intakeFinding,
  workerFinding,
  outputFinding,
  silenceFinding,
  holdFinding,
  archiveFinding,
  spillFinding,
  lookupFinding,
  orphanFinding,
];
const SYMPTOMS = [
  queueFinding,
  lossFinding,
  pollFinding,
  reprocessFinding,
  certificateFinding,
  anomalyFinding,
  senderFinding,
];

/** The first of those with the worst level. */
export const gravest = <T extends { level: Level }>(items: T[]): T | undefined =>
  [...items].sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level))[0];

function retiredVerdict(facts: VerdictFacts): Verdict {
  const { level = 'ok', code = 'idle' } = lossFinding(facts) ?? {};
  const summary = 'No running process has this pipeline, and nothing waits in it.';
  const loss = lossSentence(facts);
  return { level, code, text: `${summary} ${loss}`, summary, loss, advice: null };
}

export function verdictOf(facts: VerdictFacts): Verdict {
  if (facts.retired) return retiredVerdict(facts);
  const find = (rules: typeof CAUSES) => rules.flatMap((rule) => rule(facts) ?? []);
  const causes = find(facts.orphaned ? [orphanFinding] : CAUSES);
  const symptoms = facts.orphaned ? [] : [...find(SYMPTOMS), ...(facts.config ? configFindings(facts.config) : [])];
  const worst = gravest([...causes, ...symptoms]);
  // A queue that grows is explained by what stops it from draining, but is as urgent as it is.
  const lead = worst?.code === 'growing' ? (gravest(causes) ?? worst) : worst;
  const isBehind = facts.queue.lag_seconds >= BEHIND_SECONDS && facts.queue.trend !== 'draining';
  const sentences = [
    ...causes.map(({ says }) => says),
    queueSentence(facts),
    surgeSentence(facts.senders) ?? (isBehind ? topSenderSentence(facts) : undefined),
    ...symptoms.map(({ says }) => says),
  ];
  const line = (parts: (string | undefined)[]) => printable(parts.filter(Boolean).join(' ').replace(/\s+/g, ' '));
  const summary = line(sentences);
  const loss = lossSentence(facts);
  const advice = line([lead?.advice]);
  return {
    level: worst?.level ?? 'ok',
    code: lead?.code ?? (facts.queue.trend === 'empty' && !facts.rates.in_per_second ? 'idle' : 'ok'),
    text: line([summary, loss, advice]),
    summary,
    loss,
    advice: advice || null,
  };
}
