// Runs cases in this process. No input or output is ever created, so only a lookup connects anywhere.

import { dirname, isAbsolute, join } from 'node:path';
import { Readable } from 'node:stream';
import { loadPipeline } from '../../lib/config/load/index.js';
import { readSources } from '../../lib/config/load/sources.js';
import type { ConfigSource } from '../../lib/config/parser/ast.js';
import { type PipelineSource, pluginsOf } from '../../lib/config/pipeline-config.js';
import type { Settings } from '../../lib/config/settings/index.js';
import { compilePipeline } from '../../lib/engine/compile.js';
import type { Pipeline } from '../../lib/engine/pipeline.js';
import { createEvent } from '../../lib/event/create.js';
import type { Event } from '../../lib/event/event.js';
import { deepCopy, type FieldMap } from '../../lib/event/values.js';
import { newId } from '../../lib/queue/ids.js';
import { suggest } from '../../lib/util/nearest.js';
import { codecs, filters, outputs } from '../../plugins/index.js';
import { catalog } from '../../services/node/config.js';
import { BUILTIN_PATH, pipelineSourceOf, usesBuiltin } from '../../services/node/source.js';
import { workerCatalog } from '../../services/worker/catalog.js';
import { describeFailure, documentOf } from '../try.js';
import type { Case } from './cases.js';
import { compare, type Difference, type Outcome } from './compare.js';

interface Compiled {
  pipeline: Pipeline;
  outputs: string[];
  source: PipelineSource;
}

/** The differences of one event, or of their number. */
export interface Mismatch {
  /** It counts from 1. */
  event: number | null;
  differences: Difference[];
  documents: FieldMap[];
}

const documentsOf = (outcomes: Outcome[]) => outcomes.flatMap((one) => (one.fate === 'dropped' ? [] : [one.document]));

/** One outcome for each event that an input leads to, in the order of the inputs. */
async function outcomesOf({ pipeline, outputs }: Compiled, { inputs, now, sender }: Case): Promise<Outcome[]> {
  const origin = { id: newId(), received: now, ...sender };
  const make = (index: number) => createEvent(deepCopy(inputs[index] ?? {}), origin, index);
  pipeline.clearState();
  const { out, routed, failed, joins } = await pipeline.runWhole([...inputs.keys()].map(make), make);
  const taken = routed.map((events) => new Set(events));
  const byInput = inputs.map((): Outcome[] => []);
  // The events that timeouts make belong to no input, and come last.
  const later: Outcome[] = [];
  const listOf = (event: Event) => (event.origin.id === origin.id ? byInput[event.position] : later);
  const outputsOf = (event: Event) => outputs.filter((_, index) => taken[index]?.has(event));
  for (const event of out) listOf(event)?.push({ fate: 'out', document: documentOf(event), outputs: outputsOf(event) });
  for (const failure of failed) {
    const { event } = failure;
    listOf(event)?.push({ fate: 'dead', document: documentOf(event), reason: describeFailure(failure) });
  }
  // A line that was joined into another event has no outcome of its own.
  const joined = new Set(joins.flatMap(({ absorbed = [] }) => absorbed.map(({ event }) => event.position)));
  return byInput
    .flatMap((outcomes, at): Outcome[] => (outcomes.length > 0 || joined.has(at) ? outcomes : [{ fate: 'dropped' }]))
    .concat(later);
}

function mismatchesOf({ expectations, entry }: Case, outcomes: Outcome[]): Mismatch[] {
  if (outcomes.length !== expectations.length) {
    const counts = { expected: String(expectations.length), actual: String(outcomes.length) };
    const difference = { line: entry.line, subject: 'the number of events, dropped ones included', ...counts };
    return [{ event: null, differences: [difference], documents: documentsOf(outcomes) }];
  }
  return expectations.flatMap((expectation, index) => {
    const outcome = outcomes[index] as Outcome;
    const differences = compare(expectation, outcome);
    return differences.length > 0 ? [{ event: index + 1, differences, documents: documentsOf([outcome]) }] : [];
  });
}

export class Runner {
  readonly warnings = new Set<string>();
  private readonly compiled = new Map<string, Compiled>();

  constructor(private readonly settings: Settings) {}

  async run(testCase: Case): Promise<Mismatch[]> {
    const compiled = await this.compile(testCase);
    const { outputs } = compiled;
    for (const id of testCase.expectations.flatMap((expectation) => expectation.outputs?.ids ?? [])) {
      if (!outputs.includes(id.text()))
        throw id.invalid(`The config has no output "${id.text()}".${suggest(id.text(), outputs)}`);
    }
    const inputs = await this.inputsOf(compiled, testCase);
    return mismatchesOf(testCase, await outcomesOf(compiled, { ...testCase, inputs }));
  }

  async close(): Promise<void> {
    for (const { pipeline } of this.compiled.values())
      for (const warning of await pipeline.close()) this.warnings.add(warning);
  }

  private async inputsOf({ source }: Compiled, { via, inputs, now }: Case): Promise<FieldMap[]> {
    if (!via) return inputs;
    const { findInput, loadSampleInput, writtenInputs } = await import('../../services/ingest/sample.js');
    const [wanted, all] = [via.entry.text(), writtenInputs(source)];
    const written = findInput(all, wanted);
    if (!written)
      throw via.entry.invalid(
        `The config has no input "${wanted}".${suggest(
          wanted,
          all.map(({ id }) => id),
        )}`,
      );
    const { read } = await loadSampleInput({ inputs: catalog.input.plugins, codecs: catalog.codecs }, source, written, {
      now: now.ms,
      note: (text) => this.warnings.add(text),
    });
    if (!read) throw via.entry.invalid(`The input "${wanted}" takes events, not text. Give its fields under "with".`);
    const events: FieldMap[] = [];
    for await (const slice of read(Readable.from([Buffer.from(via.text)]))) {
      if (slice.failed[0]) throw via.entry.invalid(slice.failed[0].reason);
      events.push(...slice.events.map((event) => ({ ...documentOf(event), ...via.fields })));
    }
    return events;
  }

  private async sourcesOf({ config, entry }: Case): Promise<ConfigSource[]> {
    if (!config) {
      if (usesBuiltin(this.settings))
        throw entry.invalid('The case has no "config" or "config_string", and -f gives none.');
      return (await pipelineSourceOf(this.settings)).sources;
    }
    const text = config.text();
    if (config.name === 'config_string') return [{ name: `<config_string at ${config.file}:${config.line}>`, text }];
    if (text === 'builtin') return readSources(BUILTIN_PATH);
    return readSources(isAbsolute(text) ? text : join(dirname(config.file), text));
  }

  private async compile(testCase: Case): Promise<Compiled> {
    const { settings } = this;
    const source: PipelineSource = {
      id: settings['pipeline.id'],
      sources: await this.sourcesOf(testCase),
      ecs: testCase.ecs ?? (settings['pipeline.ecs_compatibility'] === 'disabled' ? 'disabled' : 'v8'),
      supportEscapes: testCase.supportEscapes ?? settings['config.support_escapes'],
      variables: testCase.env,
    };
    // Outputs name passwords and certificates, which a test of the filters alone should not need.
    const routes = testCase.expectations.some(({ outputs, fate }) => outputs || fate === 'dead');
    const key = JSON.stringify([source, routes]);
    const compiled = this.compiled.get(key) ?? (await this.load(source, routes));
    this.compiled.set(key, compiled);
    return compiled;
  }

  private async load(given: PipelineSource, withOutputs: boolean): Promise<Compiled> {
    const { output, ...others } = workerCatalog({ filters, outputs, codecs });
    const catalog = { ...others, output: withOutputs ? output : undefined };
    const source = { ...given, variables: { ...process.env, ...given.variables } };
    const config = await loadPipeline(source, catalog);
    const pipeline = await compilePipeline(config);
    for (const warning of config.warnings) this.warnings.add(warning);
    await pipeline.start();
    return { pipeline, source, outputs: pluginsOf(config.outputs).map(({ context }) => context.id) };
  }
}
