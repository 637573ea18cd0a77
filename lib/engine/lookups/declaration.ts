// Makes a filter that the engine can run of what a lookup has created.
import type { OptionSpecs, OptionsOf } from '../../config/options/index.js';
import { type PluginDeclaration, stamp } from '../../config/plugin.js';
import type { Event } from '../../event/event.js';
import { addTag } from '../../event/tags.js';
import { setKey } from '../../event/values.js';
import {
  type EngineContext,
  type FilterContext,
  type FilterDeclaration,
  type Outcome,
  Question,
  type WaitingFilter,
} from '../filter.js';
import { Loader, Miss } from './loader.js';
import { type Lookup, LookupError, type MultiLookup, type SingleLookup } from './lookup.js';
import { LookupMeter } from './meter.js';

export interface LookupDeclaration<Specs extends OptionSpecs, Key, Result>
  extends PluginDeclaration<Specs>,
    Pick<FilterDeclaration<Specs>, 'errorTags' | 'parses' | 'rerun'> {
  /** Is called on each filter thread, and for `logboom -t`, so it checks the options and opens nothing. */
  create(options: OptionsOf<Specs>, context: FilterContext): Lookup<Key, Result> | Promise<Lookup<Key, Result>>;
}

/** Later filters change what is put into an event, which must reach neither the cache nor another event. */
function ownCopy(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(ownCopy);
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== null) return value;
  const copy = {};
  for (const [key, member] of Object.entries(value)) setKey(copy, key, ownCopy(member) as never);
  return copy;
}

const isMiss = (found: unknown): found is Miss => found instanceof Miss;

/** An event's question holds one entry for each of its keys: the answer that was known, or a `Miss`. */
abstract class LookupFilter<Plugin extends Lookup<unknown>> implements WaitingFilter<unknown[], unknown[]> {
  protected readonly loader: Loader;

  constructor(
    protected readonly lookup: Plugin,
    private readonly meter: LookupMeter,
  ) {
    this.loader = new Loader(lookup, meter);
  }

  abstract filter(event: Event): Outcome | Question<unknown[]>;

  abstract resume(event: Event, answers: unknown[]): Outcome;

  async answer(questions: unknown[][]): Promise<unknown[][]> {
    await this.loader.load(questions.flatMap((entries) => entries.filter(isMiss)));
    return questions.map((entries) => entries.map((entry) => (isMiss(entry) ? entry.answer : entry)));
  }

  start(signal: AbortSignal): void | Promise<void> {
    return this.lookup.start?.(signal, (failure) => this.meter.saw(failure !== undefined, failure));
  }

  close(): void | Promise<void> {
    this.loader.close();
    return this.lookup.close?.();
  }

  /** Counts a failure, or copies a result. */
  protected handOver(answer: unknown): unknown {
    if (!(answer instanceof LookupError)) return ownCopy(answer);
    this.meter.counts.failures++;
    if (answer.isTimeout) this.meter.counts.timeouts++;
    return answer;
  }
}

const outcomeOf = (given: Outcome | boolean): Outcome =>
  typeof given === 'string' ? given : given ? 'matched' : 'skipped';

class SingleFilter extends LookupFilter<SingleLookup<unknown>> {
  filter(event: Event): Outcome | Question<unknown[]> {
    const key = this.lookup.key(event);
    if (key === undefined) return 'skipped';
    const found = this.loader.find(key);
    return isMiss(found) ? new Question([found]) : this.finish(event, found);
  }

  resume(event: Event, [answer]: unknown[]): Outcome {
    return this.finish(event, answer);
  }

  private finish(event: Event, answer: unknown): Outcome {
    const own = this.handOver(answer);
    if (!(own instanceof LookupError)) return outcomeOf(this.lookup.apply(event, own));
    if (this.lookup.fail) this.lookup.fail(event, own);
    else addTag(event, '_lookupfailure');
    return 'failed';
  }
}

class MultiFilter extends LookupFilter<MultiLookup<unknown>> {
  private readonly find = (key: unknown) => this.loader.find(key);

  filter(event: Event): Outcome | Question<unknown[]> {
    const found = this.lookup.keys(event)?.map(this.find);
    if (found === undefined) return 'skipped';
    return found.some(isMiss) ? new Question(found) : this.finish(event, found);
  }

  resume(event: Event, answers: unknown[]): Outcome {
    return this.finish(event, answers.slice());
  }

  private finish(event: Event, answers: unknown[]): Outcome {
    for (let at = 0; at < answers.length; at++) answers[at] = this.handOver(answers[at]);
    return outcomeOf(this.lookup.apply(event, answers));
  }
}

/** A plugin in plain JavaScript has had no compiler to tell it. */
function checkShape(created: unknown): Lookup<unknown> {
  const members = (created ?? {}) as Record<string, unknown>;
  const needed = [members.keys === undefined ? 'key' : 'keys', 'load', 'apply'];
  const missing = needed.find((name) => typeof members[name] !== 'function');
  if (missing) throw new Error(`What a lookup creates needs a function \`${missing}\`.`);
  return created as Lookup<unknown>;
}

export function defineLookup<Specs extends OptionSpecs, Key = string, Result = unknown>(
  declaration: LookupDeclaration<Specs, Key, Result>,
) {
  const filter: FilterDeclaration<Specs> = {
    ...declaration,
    async create(options, context) {
      const lookup = checkShape(await declaration.create(options, context));
      const meter = new LookupMeter(`The ${declaration.name} filter "${context.id}"`);
      (context as EngineContext).engine.meter.lookup = meter;
      return lookup.keys ? new MultiFilter(lookup, meter) : new SingleFilter(lookup, meter);
    },
  };
  return stamp('lookup', filter);
}
