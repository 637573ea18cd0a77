// Anomalies and patterns. These labels come from senders, so the number of their series is bounded here.
import type { Anomaly } from '../../../lib/status/api/anomalies.js';
import type { PipelineStatus } from '../../../lib/status/api/index.js';
import type { TopPattern } from '../../../lib/status/api/patterns.js';
import { groupBy } from '../../../lib/util/group-by.js';
import { printable } from '../../../lib/util/terminal.js';
import { each, type Family, gauge, itself, type Subjects } from './family.js';

const NAMED_OF_TYPE = 20;

function named(pipelines: Subjects<PipelineStatus>): Subjects<Anomaly> {
  return pipelines.flatMap(([labels, { anomalies }]) => {
    const some = [...groupBy(anomalies, ({ type }) => type).values()].flatMap((alike) => alike.slice(0, NAMED_OF_TYPE));
    return some.map((anomaly): Subjects<Anomaly>[number] => {
      const { type, kind, name, tenant = '' } = anomaly;
      // The library keeps the first of several series with the same labels, as senders whose names are withheld have.
      return [{ ...labels, type, kind, name: printable(name.toWellFormed()) || '(withheld)', tenant }, anomaly];
    });
  });
}

export function anomalyFamilies(pipelines: Subjects<PipelineStatus>): Family[] {
  const counts = each(pipelines, 'type', (pipeline) => pipeline.anomaly_counts);
  const patterns = pipelines.flatMap(
    ([labels, { top_patterns: top }]): Subjects<TopPattern> =>
      top.map((pattern) => [{ ...labels, tenant: pattern.tenant, pattern: pattern.id }, pattern]),
  );
  const anomalies = named(pipelines);
  return [
    gauge('anomalies', 'Senders, tenants, patterns and filters that are outside their own history.', counts, itself),
    gauge(
      'anomaly_value',
      'While an anomaly lasts: its events a second, or the share of events on which its filter fails.',
      anomalies,
      ({ value }) => value,
    ),
    gauge('anomaly_usual', 'What the value of an anomaly would be by its history.', anomalies, ({ usual }) => usual),
    gauge(
      'pattern_events_per_second',
      'The events of the largest patterns, as a mean of five minutes.',
      patterns,
      (pattern) => pattern.events_per_second,
    ),
    gauge(
      'pattern_bytes_per_second',
      'The bytes of the largest patterns, as a mean of five minutes.',
      patterns,
      (pattern) => pattern.bytes_per_second,
    ),
  ];
}
