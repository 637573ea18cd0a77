import { setTimeout } from 'node:timers/promises';
import { compileTemplate, configText, defineLookup, type OptionsOf, option } from '../../plugin/index.js';

/** Node's timers take no more. */
const MAX_PAUSE_MS = 2 ** 31 - 1;

const doc = `Holds events back, to slow a pipeline down or to replay logs at their own pace. As in Logstash, each filter thread
sleeps for its events one after another, and a batch goes on to the outputs when its last event has slept. The thread is
not blocked, and no watchdog counts the time. The events stay in the queue meanwhile, so a stop loses none of them, and
they sleep again at the next start.

Where it differs from Logstash:

- A batch is what arrived together, which from a file or a generator is thousands of events and not 125. The rate is the same, but events leave in larger bursts.
- A \`time\` that is negative or no number means no pause, and a pause ends after 24 days.`;

const specs = {
  time: option.any(
    'The seconds to sleep, which may hold `%{...}`. With `replay` it is how many times faster than real time to go, by default 1.',
  ),
  every: option.number('Sleeps only at every so many events of a filter thread. `replay` does not use it.', {
    default: 1,
  }),
  replay: option.boolean("Sleeps for the time between an event's `@timestamp` and that of the one before.", {
    default: false,
  }),
};

interface Sleeper {
  time: number;
  timestampMs: number;
}

/** Gives the milliseconds that each event sleeps, when it is called with them in order. */
function pauseRule({ every, replay }: OptionsOf<typeof specs>): (sleeper: Sleeper) => number {
  let count = 0;
  let lastMs: number | undefined;
  return ({ time, timestampMs }) => {
    const gapMs = timestampMs - (lastMs ?? timestampMs);
    lastMs = timestampMs;
    if (replay) return time > 0 ? gapMs / time : 0;
    if (++count < every) return 0;
    count = 0;
    return time * 1000;
  };
}

export default defineLookup({
  name: 'sleep',
  doc,
  options: specs,
  rerun: () => ({}),
  create(options, context) {
    if (options.time === undefined && !options.replay) throw context.invalid('time', 'Set `time`, or `replay`.');
    const time = compileTemplate(configText(options.time ?? 1));
    if (time.problem) throw context.invalid('time', time.problem);
    const pauseOf = pauseRule(options);
    return {
      cache: false,
      maxInFlight: 1,
      timeoutMs: MAX_PAUSE_MS,
      key: (event): Sleeper => ({
        time: Number.parseFloat(time.render(event)) || 0,
        timestampMs: (event.timestamp ?? event.origin.received).ms,
      }),
      async load(sleepers: Sleeper[], signal) {
        // One timer for all keeps pauses of under a millisecond exact.
        const totalMs = sleepers.reduce((sum, sleeper) => sum + Math.max(0, pauseOf(sleeper)), 0);
        if (totalMs > 0) await setTimeout(Math.min(totalMs, MAX_PAUSE_MS - 1000), undefined, { signal });
        return sleepers.map(() => true);
      },
      apply: () => true,
    };
  },
});
