// Shows a reprocess until it ends: a bar for a person, and a line now and then for a log.
import { setTimeout as sleep } from 'node:timers/promises';
import { LogboomError } from '../../lib/errors/index.js';
import type { Reprocess, ReprocessList } from '../../lib/status/api/reprocess.js';
import { printable } from '../../lib/util/terminal.js';
import type { ApiClient } from '../client/api.js';
import { formatCount, note } from '../client/print.js';
import { formatSeconds, isTerminal } from '../client/style.js';

const LOOK_MS = 250;
const LINE_MS = 10_000;
/** The speed is that of about this long. */
const SPEED_MS = 10_000;
/** The process that is asked may be restarting, while the workers go on. */
const OUTAGE_MS = 120_000;
const BAR_CELLS = 20;
const CLEAR_LINE = '\r\x1b[K';

class Meter {
  private readonly looks: { at: number; scanned: number }[] = [];
  private line = { at: Number.NEGATIVE_INFINITY, cause: '' };

  show(reprocess: Reprocess, trouble?: string): void {
    const cause = trouble ?? causeOf(reprocess);
    const text = [reprocess.events.total !== null && this.barOf(reprocess), cause].filter(Boolean).join('  ');
    if (isTerminal(process.stderr)) {
      const line = printable(text).replace(/\s/g, ' ');
      process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
      // A fault needs more room than the bar leaves.
      if (cause !== this.line.cause && (trouble || reprocess.waiting?.fault)) note(`\n${cause}`);
      this.line.cause = cause;
    } else if (performance.now() - this.line.at >= (cause && cause !== this.line.cause ? 0 : LINE_MS)) {
      this.line = { at: performance.now(), cause: cause || this.line.cause };
      note(text);
    }
  }

  clear(): void {
    if (isTerminal(process.stderr)) process.stderr.write(CLEAR_LINE);
  }

  private barOf({ progress, events: { scanned, total, failed } }: Reprocess): string {
    const now = performance.now();
    this.looks.push({ at: now, scanned });
    while (now - (this.looks[0]?.at ?? now) > SPEED_MS) this.looks.shift();
    const [first = { at: now, scanned }] = this.looks;
    const speed = now > first.at ? (1000 * (scanned - first.scanned)) / (now - first.at) : 0;
    return [
      `[${'#'.repeat(Math.floor(progress * BAR_CELLS)).padEnd(BAR_CELLS, '-')}] ${String(Math.floor(progress * 100)).padStart(3)}%`,
      `${formatCount(scanned)} events`,
      speed > 0 && `${formatCount(Math.round(speed))}/s  ${formatSeconds(((total ?? 0) - scanned) / speed)} left`,
      failed > 0 && `${formatCount(failed)} failed`,
    ]
      .filter(Boolean)
      .join('  ');
  }
}

function causeOf({ state, waiting, workers, progress }: Reprocess): string {
  if (waiting) return waiting.text;
  if (state === 'checking') return 'Waiting for a worker to check it.';
  return workers === 0 && progress < 1 ? 'Waiting for a worker.' : '';
}

/** Resolves with the first state that has ended, or for which `isFarEnough` holds. */
export async function follow(
  api: ApiClient,
  first: Reprocess,
  isFarEnough = (_: Reprocess) => false,
): Promise<Reprocess> {
  const meter = new Meter();
  const leave = () => {
    meter.clear();
    note('The reprocess goes on. Follow it with `logboom reprocess watch`, or end it with `logboom reprocess cancel`.');
    process.exit(130);
  };
  process.once('SIGINT', leave);
  let [latest, answeredAt] = [first, performance.now()];
  try {
    while (latest.ended_at === null && !isFarEnough(latest)) {
      await sleep(LOOK_MS);
      try {
        const { reprocesses } = await api.get<ReprocessList>('api/reprocess', {
          pipeline: first.pipeline,
          id: first.id,
        });
        [latest, answeredAt] = [reprocesses[0] as Reprocess, performance.now()];
        if (latest.ended_at === null) meter.show(latest);
      } catch (error) {
        const passes = error instanceof LogboomError && /^LB_(API_UNREACHABLE|QUEUE_|REDIS_)/.test(error.code);
        if (!passes || performance.now() - answeredAt > OUTAGE_MS) throw error;
        meter.show(latest, error.message);
      }
    }
    return latest;
  } finally {
    process.off('SIGINT', leave);
    meter.clear();
  }
}
