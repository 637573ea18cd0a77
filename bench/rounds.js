// A machine's speed drifts over minutes. So every measure runs once in each round, and none has a good spell to itself.
import { undisturbed } from './steal.js';

const rounded = (_, value) => (typeof value === 'number' ? Number(value.toPrecision(3)) : value);

/** The median of each figure, and under `spread` its least and its most. */
function summaryOf(results) {
  const sorted = Object.keys(results[0]).map((name) => [name, results.map((one) => one[name]).sort((a, b) => a - b)]);
  const middle = (all) => (all[(all.length - 1) >> 1] + all[all.length >> 1]) / 2;
  return {
    ...Object.fromEntries(sorted.map(([name, all]) => [name, middle(all)])),
    spread: Object.fromEntries(sorted.map(([name, all]) => [name, [all[0], all.at(-1)]])),
  };
}

export class Rounds {
  round = 0;
  #results = new Map();

  constructor(settings) {
    this.settings = settings;
  }

  /** Runs the measure unless it has run in this round, or is only run `once`, and sums up all rounds so far. */
  median = async (measure, ...args) => {
    const key = `${measure.name}(${args})`;
    const results = this.#results.get(key) ?? [];
    this.#results.set(key, results);
    if (results.length <= (measure.once ? 0 : this.round)) {
      const run = () => measure(...args, { ...this.settings, round: this.round });
      results.push(await (measure.isSeries ? run() : undisturbed(run)));
      console.error(key, JSON.stringify(results.at(-1), rounded));
    }
    return summaryOf(results);
  };

  medians() {
    return [...this.#results].map(([key, results]) => [key, summaryOf(results)]);
  }
}

/**
 * Makes a measure of runs that follow each other, so that a ratio can be taken between neighbours. Every other round
 * goes backwards, which cancels a steady drift. `runsOf` gives them by name, and `figuresOf` gets their results.
 */
export function series(name, runsOf, figuresOf) {
  async function measure(...args) {
    const timing = args.at(-1);
    const runs = Object.entries(runsOf(...args)).filter(([, run]) => run);
    const results = {};
    for (const [key, run] of timing.round % 2 === 0 ? runs : runs.reverse()) results[key] = await undisturbed(run);
    return { ...figuresOf(results), stolen: Math.max(...Object.values(results).map(({ stolen }) => stolen)) };
  }
  return Object.assign(Object.defineProperty(measure, 'name', { value: name }), { isSeries: true });
}
