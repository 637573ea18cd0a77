import type { OptionSpecs, OptionsOf } from '../config/options/index.js';
import { type Condition, textAt, type Warn } from '../config/parser/ast.js';
import { placeText } from '../config/parser/config-error.js';
import { type ConfiguredPlugin, type PipelineConfig, pluginsOf, type Statement } from '../config/pipeline-config.js';
import { LogboomError } from '../errors/index.js';
import { compileField } from '../event/field.js';
import { parsePath } from '../event/field-path.js';
import type { DecisionStore } from '../queue/keyed.js';
import { withDeadline } from '../util/deadline.js';
import { Watchdog } from '../util/time-limit.js';
import { compileCommonOptions } from './common-options.js';
import { CompiledPipeline } from './compiled.js';
import { compileTest, type Test } from './conditions.js';
import type { EngineContext, FilterDeclaration } from './filter.js';
import { MemoryStore } from './keyed/memory-store.js';
import { describeFault, Lifecycles, START_MILLIS } from './lifecycle.js';
import { type LoadedFiles, readingOnce } from './loaded-files.js';
import { FilterMeter } from './meter.js';
import type { Pipeline } from './pipeline.js';
import type { FilterStep, OutputStep, Program, Ranks, Step, TestStep } from './steps.js';

/** What all filters of a pipeline have in common. */
type Shared = Omit<EngineContext['engine'], 'meter'> & { files: LoadedFiles; lifecycles: Lifecycles };

/** A name that is no field reference is for the filter itself to refuse, with the place of its option. */
const parsedFields = (declaration: FilterDeclaration, options: OptionsOf<OptionSpecs>) =>
  (declaration.parses?.(options) ?? []).filter((name) => parsePath(name)).map(compileField);

async function filterStep(
  plugin: ConfiguredPlugin<FilterDeclaration>,
  order: number,
  { files, lifecycles, ...engine }: Shared,
): Promise<FilterStep> {
  const { declaration, context } = plugin;
  const options = plugin.options as OptionsOf<OptionSpecs>;
  // An option that the filter declares itself is the filter's to handle.
  const common = Object.entries(options).filter(([name]) => !Object.hasOwn(declaration.options, name));
  const onSuccess = compileCommonOptions(Object.fromEntries(common), context);
  const meter = new FilterMeter(context.id, parsedFields(declaration, options));
  const limitsBefore = engine.watchdog.limits;
  const filterContext: EngineContext = {
    ...context,
    readOnce: readingOnce(files, context.id),
    timeLimit: (millis) => engine.watchdog.limit(millis),
    applyCommonOptions: (event) => onSuccess?.(event),
    engine: { ...engine, meter },
  };
  try {
    const created = await withDeadline(START_MILLIS, () => declaration.create(options, filterContext));
    if (typeof created !== 'function') lifecycles.add(declaration.name, context.id, created);
    const filter = typeof created === 'function' ? created : created.filter.bind(created);
    const waiting = 'answer' in created ? created : undefined;
    const errorTags = declaration.errorTags?.(options);
    return {
      kind: 'filter',
      id: context.id,
      order,
      limitsBefore,
      filter,
      waiting,
      onSuccess,
      errorTags,
      meter,
      parking: 'parking' in created ? created.parking : undefined,
      next: undefined,
    };
  } catch (error) {
    throw error instanceof LogboomError ? error : context.invalid('', describeFault(error));
  }
}

/** A config may be compiled more than once. */
const warningIn =
  ({ warnings }: PipelineConfig): Warn =>
  (span, message) => {
    const warning = `${placeText(span)}: ${message}`;
    if (!warnings.includes(warning)) warnings.push(warning);
  };

function testStep<Action>(condition: Condition, test: Test): TestStep<Action> {
  return { kind: 'test', text: textAt(condition.span), test, next: undefined, otherwise: undefined };
}

/** Where the step that comes next is to be attached. */
type OpenLink<Action> = (step: Step<Action>) => void;

/**
 * Links a section's statements into steps that each point to what follows, and returns the first. An event that a
 * filter makes can then start in the middle of a branch.
 */
async function link<Declaration, Action extends { next: Step<Action> | undefined }>(
  section: Statement<Declaration>[],
  testOf: (condition: Condition) => Test,
  actionOf: (plugin: ConfiguredPlugin<Declaration>) => Action | Promise<Action>,
): Promise<Step<Action> | undefined> {
  let rank = 0;
  function endOf<Key extends keyof Ranks>(
    holder: Record<Key, Step<Action> | undefined> & { ranks?: Ranks },
    key: Key,
  ): OpenLink<Action> {
    holder.ranks = { next: 0, otherwise: 0, ...holder.ranks, [key]: rank++ };
    return (step) => {
      const links: Record<Key, Step<Action> | undefined> = holder;
      links[key] = step;
    };
  }

  async function linkAll(statements: Statement<Declaration>[], from: OpenLink<Action>[]): Promise<OpenLink<Action>[]> {
    let ends = from;
    for (const statement of statements) {
      if (statement.kind === 'plugin') {
        const action = await actionOf(statement);
        for (const attach of ends) attach(action);
        ends = [endOf(action, 'next')];
        continue;
      }
      const taken: OpenLink<Action>[][] = [];
      for (const { condition, body } of statement.branches) {
        const step = condition && testStep<Action>(condition, testOf(condition));
        if (step) for (const attach of ends) attach(step);
        taken.push(await linkAll(body, step ? [endOf(step, 'next')] : ends));
        ends = step ? [endOf(step, 'otherwise')] : [];
      }
      ends = [...taken.flat(), ...ends];
    }
    return ends;
  }

  const start: { next: Step<Action> | undefined } = { next: undefined };
  await linkAll(section, [endOf(start, 'next')]);
  return start.next;
}

/**
 * Creates a config's filters and compiles its conditions, those around outputs too. It adds to `files`. Without
 * `store`, keyed state is kept in memory.
 */
export async function compilePipeline(
  config: PipelineConfig<unknown, FilterDeclaration, unknown>,
  files: LoadedFiles = new Map(),
  store?: DecisionStore,
): Promise<Pipeline> {
  const memory = new MemoryStore();
  const watchdog = new Watchdog();
  const testOf = (condition: Condition) => compileTest(condition, watchdog, warningIn(config));
  const outputs = pluginsOf(config.outputs);
  const steps: FilterStep[] = [];
  const lifecycles = new Lifecycles();
  const engine = { watchdog, decisions: store ?? memory, filters: pluginsOf(config.filters) };
  const program: Program = {
    watchdog,
    filters: await link<FilterDeclaration, FilterStep>(config.filters, testOf, async (plugin) => {
      const step = await filterStep(plugin, steps.length, { ...engine, files, lifecycles });
      steps.push(step);
      return step;
    }),
    outputs: await link<unknown, OutputStep>(config.outputs, testOf, (plugin) => ({
      kind: 'output',
      id: plugin.context.id,
      index: outputs.indexOf(plugin),
      next: undefined,
    })),
    outputCount: outputs.length,
    waits: steps.some(({ waiting }) => waiting),
  };
  return new CompiledPipeline(program, steps, lifecycles, memory);
}
