// The status lists a bounded number of tenants, and that bounds these series.
import type { TenantLedger, UsageFigures } from '../../../lib/status/api/usage.js';
import { counter, each, type Family, gauge, itself, type Subjects, tableOf } from './family.js';

const OUTCOMES = ['accepted', 'refused', 'dropped', 'delivered'] as const;

export function tenantFamilies(pipelines: Subjects<TenantLedger>): Family[] {
  const tenants = each(pipelines, 'tenant', (pipeline) => pipeline.tenants);
  const byOutcome = (unit: 'events' | 'bytes'): Subjects<number | boolean | null> =>
    each(tenants, 'outcome', (figures: UsageFigures) => tableOf(OUTCOMES, (outcome) => figures[`${outcome}_${unit}`]));
  return [
    counter('tenant_events_total', "A tenant's events, by what became of them.", byOutcome('events'), itself),
    counter('tenant_bytes_total', "A tenant's bytes, by what became of them.", byOutcome('bytes'), itself),
    counter(
      'tenant_unread_requests_total',
      "A tenant's requests that were turned away before their events could be counted.",
      tenants,
      (figures) => figures.unread_requests,
    ),
    gauge(
      'tenant_queue_bytes',
      "A tenant's compressed batches and backlogs, which its share bounds.",
      tenants,
      (figures) => figures.held_bytes,
    ),
    gauge(
      'tenants_unlisted',
      'Tenants that have no series, since a hundred others have sent more.',
      pipelines,
      ({ tenants, tenants_unlisted }) => (Object.keys(tenants).length > 0 ? tenants_unlisted : null),
    ),
  ];
}
