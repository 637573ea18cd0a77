// Runs an output's own code, so that whatever goes wrong in it names the output and loses no event.
import type { ConfiguredPlugin } from '../../config/pipeline-config.js';
import { errorCodeOf } from '../../errors/fault.js';
import { LogboomError, messageOf } from '../../errors/index.js';
import type { Log } from '../../util/log.js';
import type { HostedOutput, PipelineLinks } from './privileges.js';
import { flawIn } from './results.js';
import type { Encoder, Items, RunningSender, Sender, SendResult } from './sender.js';

const LIMITS = { createMs: 60_000, sendMs: 120_000, closeMs: 10_000 };
const DEFAULT_REQUEST_BYTES = 1024 * 1024;

type Output = Pick<ConfiguredPlugin<HostedOutput>, 'declaration' | 'options' | 'context'>;

const nameOf = ({ declaration, context }: Output): string => `The ${declaration.name} output ${context.id}`;

/** Rejects when `stop` is aborted, which it is after `ms`. */
function within<T>(ms: number, work: () => T | Promise<T>, stop = new AbortController()): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<T>((resolve, reject) => {
    const late = () =>
      stop.abort(Object.assign(new Error(`it did not finish within ${ms / 1000} s`), { code: 'timeout' }));
    if (ms < 2 ** 31) timer = setTimeout(late, ms);
    stop.signal.addEventListener('abort', () => reject(stop.signal.reason));
    Promise.resolve(work()).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}

async function created<T>(output: Output, step: string, ms: number, create: () => Promise<T>): Promise<T> {
  try {
    return await within(ms, create);
  } catch (error) {
    // An error about an option already names its place in the config.
    if (error instanceof LogboomError) throw error;
    throw new LogboomError('LB_OUTPUT_START', `${nameOf(output)} failed in ${step}: ${messageOf(error)}`);
  }
}

export function startEncoder(output: Output, { createMs } = LIMITS): Promise<Encoder> {
  return created(output, 'createEncoder', createMs, async () => {
    const encode = await output.declaration.createEncoder(output.options, output.context);
    if (typeof encode !== 'function') throw new Error('it returned no function.');
    return encode;
  });
}

export function startSender(output: Output, log: Log, links?: PipelineLinks, limits = LIMITS): Promise<RunningSender> {
  return created(output, 'createSender', limits.createMs, async () => {
    const sender = await output.declaration.createSender(output.options, output.context, log, links);
    if (typeof sender?.send !== 'function') throw new Error('it returned nothing that has a `send` function.');
    const { concurrency = 1, maxRequestBytes = 1, gathering = { bytes: 1, waitMs: 1 } } = sender;
    if (![concurrency, maxRequestBytes, gathering.bytes, gathering.waitMs].every((number) => number >= 1))
      throw new Error('`concurrency`, `maxRequestBytes` and the numbers of `gathering` must be 1 or more.');
    return supervised(sender, output, log, limits);
  });
}

/** An item whose lane or subject cannot be told is treated as one that has none. */
function orNothing<In, Out>(read: (input: In) => Out, warn: (error: unknown) => void) {
  return (input: In): Out | undefined => {
    try {
      return read(input);
    } catch (error) {
      warn(error);
      return undefined;
    }
  };
}

function supervised(sender: Sender, output: Output, log: Log, limits: typeof LIMITS): RunningSender {
  const { sendTimeoutMs = limits.sendMs } = output.declaration;
  const underWay = new Set<AbortController>();
  let started: Promise<void> | undefined;

  const describe = (step: string, error: unknown) => `${nameOf(output)} failed in ${step}: ${messageOf(error)}`;
  const warnOf = (step: string) => (error: unknown) => log.warn(describe(step, error), `${output.context.id} ${step}`);
  const limited = <T>(work: (signal: AbortSignal) => T | Promise<T>): Promise<T> => {
    const stop = new AbortController();
    // An output that keeps its own time also ends its own requests, and may yet report one as delivered.
    if (Number.isFinite(sendTimeoutMs)) underWay.add(stop);
    return within(sendTimeoutMs, () => work(stop.signal), stop).finally(() => underWay.delete(stop));
  };

  async function send(items: Items): Promise<SendResult> {
    let step = 'start';
    try {
      started ??= sender.start && limited((signal) => sender.start?.(signal));
      if (started) await started;
      step = 'send';
      const given = await limited<unknown>((signal) => sender.send(items, signal));
      const result = (given === undefined ? { kind: 'answered' } : given) as SendResult;
      const flaw = flawIn(result, items.count);
      if (flaw) throw Object.assign(new Error(`it returned ${flaw}.`), { code: 'invalid_result' });
      return result;
    } catch (error) {
      if (step === 'start') started = undefined;
      const reason = describe(step, error);
      return { kind: 'unavailable', fault: { code: errorCodeOf(error) ?? `${step}_failed`, reason, summary: reason } };
    }
  }

  const laneOf = sender.laneOf && orNothing(sender.laneOf.bind(sender), warnOf('laneOf'));
  return {
    concurrency: sender.concurrency ?? 1,
    maxConcurrency: sender.maxConcurrency,
    combines: sender.combines,
    maxRequestBytes: sender.maxRequestBytes ?? DEFAULT_REQUEST_BYTES,
    gathering: sender.gathering,
    needsOrder: sender.needsOrder,
    isHop: 'sendsTo' in output.declaration,
    laneOf: laneOf && ((target) => laneOf(target) ?? ''),
    subjectOf: sender.subjectOf && orNothing(sender.subjectOf.bind(sender), warnOf('subjectOf')),
    send,
    async close() {
      for (const stop of underWay) stop.abort(new Error('it was closed.'));
      await within(limits.closeMs, () => sender.close?.()).catch(warnOf('close'));
    },
  };
}
