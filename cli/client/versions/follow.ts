// Tells how a deploy goes. The nodes do the work, so this only looks on.
import { setTimeout as sleep } from 'node:timers/promises';
import { LogboomError } from '../../../lib/errors/index.js';
import type { ChangeAnswer, Version } from '../../../lib/status/api/versions.js';
import { aboutVersion } from '../../../lib/status/version-words.js';
import type { ApiClient } from '../api.js';
import { counted, print } from '../print.js';
import { formatSeconds } from '../style.js';
import { repairLines } from './history.js';

const POLL_MS = 250;
/** The node that answers may be restarting. */
const OUTAGE_MS = 30_000;
const PROGRESS_STEPS = 10;
const MIN_PROGRESS_SECONDS = 10;

export interface FollowFlags {
  detach?: boolean;
  json?: boolean;
}

class Onlooker {
  constructor(
    private readonly api: ApiClient,
    private readonly pipeline: string,
    private readonly json: boolean | undefined,
  ) {}

  say(...lines: string[]): void {
    if (!this.json) for (const line of lines) print(line);
  }

  /** With `--json`, the last state of the version is all that is printed. */
  conclude(version: Version | undefined): void {
    if (this.json) print(JSON.stringify({ pipeline: this.pipeline, unchanged: !version, ...version }));
  }

  async until(number: number, isThere: (version: Version) => boolean): Promise<Version> {
    for (let answeredAt = performance.now(); ; await sleep(POLL_MS)) {
      try {
        const version = await this.api.get<Version>(`api/versions/${number}`, { pipeline: this.pipeline }, OUTAGE_MS);
        if (isThere(version)) return version;
        answeredAt = performance.now();
      } catch (error) {
        if (!(error instanceof LogboomError)) throw error;
        if (performance.now() - answeredAt < OUTAGE_MS) continue;
        const rest = `The nodes go on with version ${number} by themselves: see \`logboom history ${number}\`.`;
        throw new LogboomError(error.code, `${error.message} ${rest}`);
      }
    }
  }

  watch({ number, watch }: Version): Promise<Version> {
    const seconds = watch?.seconds ?? 0;
    this.say(`It is under watch for ${formatSeconds(seconds)}. The nodes go on with that if this command ends.`);
    const step = Math.max(MIN_PROGRESS_SECONDS, seconds / PROGRESS_STEPS);
    let told = 0;
    return this.until(number, ({ state, watch }) => {
      if (state !== 'watching' || !watch) return true;
      if (watch.elapsed_seconds < told + step) return false;
      told = watch.elapsed_seconds;
      this.say(`  After ${formatSeconds(told)} and ${counted(watch.events, 'event')}, nothing has risen.`);
      return false;
    });
  }

  /** Waits until all nodes have left the version, since only then is it known what it wrote. */
  async rollback({ number, reason }: Version): Promise<never> {
    this.say(`Version ${number} is being rolled back. ${reason ?? ''}`.trim());
    const undoer = (await this.until(number, ({ undone_by }) => undone_by !== null)).undone_by as number;
    const back = await this.until(undoer, ({ state }) => state !== 'switching');
    const version = await this.until(number, () => true);
    this.say(
      `Version ${back.number}, the ${aboutVersion(back)}, is live. ${back.reason ?? ''}`.trim(),
      ...repairLines(version),
    );
    this.conclude(version);
    throw new LogboomError(
      'LB_DEPLOY_ROLLED_BACK',
      `Version ${number} of pipeline ${this.pipeline} was rolled back. ${reason ?? ''}`.trim(),
    );
  }
}

function watchOutcome({ watch, reason }: Version): string {
  if (!watch || reason) return reason ?? '';
  if (watch.events === 0) return 'The watch is over, but no event came in that time, so it has shown nothing.';
  return `The watch is over. In ${counted(watch.events, 'event')}, nothing has risen.`;
}

/** Throws if the version is refused or rolled back. */
export async function follow(api: ApiClient, { pipeline, version: number }: ChangeAnswer, flags: FollowFlags) {
  const onlooker = new Onlooker(api, pipeline, flags.json);
  if (number === null) {
    onlooker.say(`Pipeline ${pipeline} runs that config already.`);
    return onlooker.conclude(undefined);
  }
  onlooker.say(`Version ${number} of pipeline ${pipeline} is stored, and the nodes are loading it.`);
  let version = await onlooker.until(number, ({ state }) => state !== 'preparing' && state !== 'switching');
  if (version.state === 'refused') {
    onlooker.conclude(version);
    throw new LogboomError(
      'LB_DEPLOY_REFUSED',
      `Version ${number} is refused, and no node has switched. ${version.reason}`,
    );
  }
  if (version.state === 'rolled_back') return onlooker.rollback(version);
  const what = version.origin === 'rollback' ? `, the ${aboutVersion({ ...version, message: null })},` : '';
  onlooker.say(
    `Version ${number}${what} is live${version.nodes.length > 0 ? ` on ${counted(version.nodes.length, 'node')}` : ''}.`,
  );
  if (version.origin === 'rollback' && version.previous !== null)
    onlooker.say(...repairLines(await onlooker.until(version.previous, () => true)));
  if (version.watch && !flags.detach) {
    version = await onlooker.watch(version);
    if (version.state === 'rolled_back') return onlooker.rollback(version);
    onlooker.say(watchOutcome(version));
  }
  onlooker.conclude(version);
}
