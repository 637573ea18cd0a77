// Loads the configs to compare, so that a plugin has the same id in both, as it would have after the edit.
import { assignIds, seedIds } from '../config/ids/matching.js';
import { type PluginTraits, traitsOf } from '../config/ids/traits.js';
import { type PipelineSource, pluginsOf } from '../config/pipeline-config.js';
import type { Candidate, TrialConfig } from './trial.js';

type Load = (source: PipelineSource) => Promise<TrialConfig>;

const filterTraits = ({ filters }: TrialConfig) => Promise.all(pluginsOf(filters).map((plugin) => traitsOf(plugin)));

const outputTraits = ({ outputs }: TrialConfig) =>
  Promise.all(pluginsOf(outputs).map((one) => traitsOf(one, one.declaration.describe(one.options, one.context))));

const idsAfter = (before: PluginTraits[], after: PluginTraits[]): string[] =>
  assignIds(after, seedIds(before, [])).current.map(({ id }) => id);

/** A source that has its `ids` keeps them. */
export async function candidatesOf(
  old: PipelineSource,
  now: PipelineSource,
  load: Load,
): Promise<[Candidate, Candidate]> {
  const [before, after] = [await load(old), await load(now)];
  const ids = now.ids ?? {
    input: [],
    filter: idsAfter(await filterTraits(before), await filterTraits(after)),
    output: idsAfter(await outputTraits(before), await outputTraits(after)),
  };
  return [{ load: () => load(old) }, { load: () => load({ ...now, ids }) }];
}
