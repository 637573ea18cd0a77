// How a reprocess replaces and removes this output's documents.
import type { Log, PluginContext } from '../../../plugin/index.js';
import type { DocumentRules, Doubt, TargetProbe } from '../../../plugin/internal/outputs.js';
import type { Cluster } from '../../shared/elasticsearch/cluster.js';
import type { ConnectionSettings } from '../../shared/elasticsearch/connection.js';
import { isDateMath } from './config/names.js';
import type { ElasticsearchOptions } from './config/options.js';
import { STREAM_OPTIONS, type Target } from './config/target.js';
import { ownAddressOf, withAction } from './documents/bulk-items.js';
import { planOf } from './plan.js';
import { bodyOf, causeOf, isRecord } from './responses/answer.js';

const QUIET: Log = { debug() {}, info() {}, warn() {}, error() {} };
const ALIAS_OPTIONS = ['ilm_rollover_alias', 'ilm_pattern', 'ilm_policy'];

/** Overwriting cannot work, and filling is safe only if something holds that the user may know. */
const bothModes = (cause: string, fill: string): Doubt[] => [
  { modes: ['overwrite'], reason: `${cause}, so the documents that it wrote cannot be found again`, isCertain: true },
  { modes: ['fill'], reason: `${cause}, so ${fill}` },
];

function targetDoubts(target: Target): Doubt[] {
  const twice = 'events are written twice if it has rolled over since';
  if (target.kind === 'stream') return bothModes('writes to a data stream', twice);
  if (target.alias !== undefined) return bothModes(`writes to the rollover alias ${target.alias}`, twice);
  return isDateMath(target.index) ? bothModes("lets the cluster's clock name its index", twice) : [];
}

function optionDoubts({ document_id, generate_ids, action, version, pipeline }: ElasticsearchOptions): Doubt[] {
  const doubts: Doubt[] = [];
  if (document_id !== undefined) {
    const reason = 'has a document_id, which later events may share, so a document does not belong to one event';
    doubts.push({ modes: ['overwrite'], reason, isCertain: true });
  } else if (!generate_ids) doubts.push(...bothModes('has generate_ids => false', 'every event is written again'));
  if (version !== undefined || (action !== undefined && action !== 'create' && action !== 'index')) {
    const cause = version === undefined ? `has the action ${action}` : 'has a version';
    doubts.push({ modes: ['overwrite'], reason: `${cause}, so it does not simply write documents`, isCertain: true });
    doubts.push({ modes: ['fill'], reason: `${cause}, so it may change documents that exist` });
  }
  if (pipeline)
    doubts.push({
      modes: ['overwrite'],
      reason: 'has an ingest pipeline, which may give a document another index or id',
    });
  return doubts;
}

function probeOf(connection: ConnectionSettings): TargetProbe {
  let opening: Promise<Cluster> | undefined;
  const listIn = (value: unknown) => (Array.isArray(value) ? value.filter(isRecord) : []);
  return {
    async kindOf(target) {
      opening ??= import('../../shared/elasticsearch/cluster.js').then(({ Cluster }) => new Cluster(connection, QUIET));
      const path = `/_resolve/index/${encodeURIComponent(target)}`;
      const answer = await (await opening).request({ method: 'GET', path });
      if ([401, 429].includes(answer.status) || answer.status >= 500)
        throw new Error(`It answered with ${causeOf(answer)}.`);
      const { data_streams: streams, aliases } = bodyOf(answer);
      if (listIn(streams).length > 0) return 'a data stream';
      const isWide = listIn(aliases).some(({ indices }) => Array.isArray(indices) && indices.length > 1);
      return isWide ? 'an alias of several indices' : undefined;
    },
    close: async () => (await opening)?.close(),
  };
}

export function documentRulesOf(options: ElasticsearchOptions, context: PluginContext): DocumentRules {
  const { connection, target } = planOf(options, context);
  const hosts = connection.hosts.map(({ origin, prefix }) => origin + prefix);
  const unset = Object.fromEntries([...STREAM_OPTIONS, ...ALIAS_OPTIONS].map((name) => [name, undefined]));
  return {
    cluster: hosts.sort().join(', '),
    doubts: [...targetDoubts(target), ...optionDoubts(options)],
    // Deleting old indices stays the job of the output that runs live.
    optionsFor: (index) => ({
      retention_days: undefined,
      ...(index !== undefined && { ...unset, index, data_stream: 'false', ilm_enabled: 'false' }),
    }),
    addressOf: (item) => ownAddressOf(item, context.id),
    rewritten: (item, existing) => withAction(item, existing === 'keep' ? 'create' : 'index'),
    removalOf: ({ index, id, routing }) =>
      Buffer.from(`${JSON.stringify({ delete: { _index: index, _id: id, routing } })}\n`),
    isAbsence: (code) => code === 'index_not_found_exception',
    probe: () => probeOf(connection),
  };
}
