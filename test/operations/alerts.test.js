import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { scratchFolder } from '../support/logboom.js';
import { missing } from '../support/tools.js';
import { PROMETHEUS_FOLDER, promtool, rules } from './prometheus.js';

const always = (value) => `${value}x20`;
/** A state that ends at once when it is judged, after too short a time to wake anyone. */
const lately = (before, value) => `${before}x19 ${value}`;
/** A series that exists only from the last minute on. */
const begun = (value) => `_x20 ${value}`;
const anomaly = (labels, values) => ({ [`anomaly_value ${labels}`]: values });
const MAIN = 'pipeline="main"';

// Each case has its series, one value a minute for 20 minutes. Those that fire add their summary and further labels.
const CASES = {
  LogboomBacklogOld: [
    [{ queue_lag_seconds: always(420) }, 'Events of pipeline main have waited for 7m 0s.'],
    [{ queue_lag_seconds: always(200) }],
    [{ queue_lag_seconds: lately(0, 420) }],
  ],
  LogboomQueueNearCap: [
    [{ queue_bytes: always(85), queue_max_bytes: always(100) }, 'The queue of pipeline main is 85% full.'],
    [{ queue_bytes: always(75), queue_max_bytes: always(100) }],
  ],
  LogboomShedding: [
    [{ 'refusals_total cause="tenant_rate"': '0+9x20' }],
    [{ 'refusals_total cause="memory"': '0+9x20' }, 'Pipeline main turns senders away: memory.', { cause: 'memory' }],
    [
      { queue_bytes: always(101), queue_max_bytes: always(100) },
      'Pipeline main turns senders away: the queue is at its cap.',
    ],
    [{ 'refusals_total cause="unauthorized"': '0+9x20', 'refusals_total cause="memory"': '0x17 5 5 5' }],
  ],
  LogboomTenantLimited: [
    ...['tenant_events_total tenant="shop",outcome="dropped"', 'tenant_unread_requests_total tenant="shop"'].map(
      (name) => [
        { [name]: '0+9x20' },
        'Events of tenant shop are refused or dropped in pipeline main.',
        { tenant: 'shop' },
      ],
    ),
    [{ 'tenant_events_total tenant="shop",outcome="accepted"': '0+9x20' }],
  ],
  LogboomDeadLetters: [
    [{ events_dead_total: '0x15 1x4' }, 'Pipeline main has new dead letters.'],
    [
      { events_dead_total: always(0), 'output_dead_events_total output="es"': '0x15 1x4' },
      'Pipeline main has new dead letters.',
    ],
    [{ corrupt_segments_total: '0x15 1x4' }, 'Pipeline main has new dead letters.'],
    [{ events_dead_total: '0 0 7x18', 'output_dead_events_total output="es"': always(3) }],
  ],
  LogboomDeadLetterStoreFilling: [
    [
      { dead_letters_bytes: always(75), dead_letters_max_bytes: always(100) },
      'The dead-letter store of pipeline main is 75% full.',
    ],
    [{ dead_letters_bytes: always(65), dead_letters_max_bytes: always(100) }],
  ],
  LogboomEventsDiscarded: [
    [
      { 'output_discarded_events_total output="es"': '0x15 1x4' },
      'Pipeline main has discarded events or evicted dead letters.',
    ],
    [
      { 'dead_letters_removed_total how="evicted"': '0x15 1x4' },
      'Pipeline main has discarded events or evicted dead letters.',
    ],
    [{ 'output_discarded_events_total output="es"': '0x15 7x4', 'output_moved_events_total output="es"': '0x15 7x4' }],
    [
      { 'output_discarded_events_total output="es"': '0x15 8x4', 'output_moved_events_total output="es"': '0x15 7x4' },
      'Pipeline main has discarded events or evicted dead letters.',
    ],
    [{ 'output_discarded_events_total output="es"': '0+7x20', 'output_conflict_events_total output="es"': '0+7x20' }],
    [
      {
        'output_discarded_events_total output="es"': '0x15 10x4',
        'output_moved_events_total output="es"': '0x15 7x4',
        'output_conflict_events_total output="es"': '0x15 3x4',
      },
    ],
    [
      {
        'output_discarded_events_total output="es"': '0x15 8x4',
        'output_conflict_events_total output="es"': '0x15 7x4',
      },
      'Pipeline main has discarded events or evicted dead letters.',
    ],
    [{ 'dead_letters_removed_total how="replayed"': '0+1x20', 'output_discarded_events_total output="es"': always(4) }],
  ],
  LogboomOutputFailing: [
    [
      { 'output_state output="es",state="down"': '1x18 0 0', 'output_state output="es",state="retrying"': '0x18 1 1' },
      'Output es of pipeline main is failing, and its events wait.',
      { output: 'es' },
    ],
    [{ 'output_state output="es",state="ok"': lately(1, 0), 'output_state output="es",state="down"': lately(0, 1) }],
  ],
  LogboomArchiveDown: [
    [{ archive_down: always(1) }, 'The archive of pipeline main cannot be written.'],
    [{ archive_down: lately(0, 1) }],
  ],
  LogboomSpillFailing: [
    [{ spill_failing: always(1) }, 'The spill store of pipeline main is full or cannot be used.'],
    [{ spill_failing: lately(0, 1) }],
  ],
  LogboomNoWorkers: [
    [
      { 'nodes role="worker"': always(0), 'nodes role="ingest"': always(2), queue_bytes: always(0) },
      'No worker runs pipeline main.',
    ],
    [
      { 'nodes role="worker"': always(0), 'nodes role="ingest"': always(0), queue_bytes: always(9) },
      'No worker runs pipeline main.',
    ],
    [{ 'nodes role="worker"': always(0), 'nodes role="ingest"': always(0), queue_bytes: always(0) }],
    [{ 'nodes role="worker"': always(1), 'nodes role="ingest"': always(2), queue_bytes: always(9) }],
  ],
  LogboomInputSilent: [
    [
      { 'input_idle_seconds input="http-1"': '0+60x20' },
      'Input http-1 of pipeline main has had nothing for 20m 0s.',
      { input: 'http-1' },
    ],
    [{ 'input_idle_seconds input="http-1"': '0+60x18 1 1' }],
  ],
  LogboomPatternFlood: [
    [
      anomaly('type="flood",kind="pattern",name="3f1c9a07",tenant="shop"', begun(1500)),
      'Pattern 3f1c9a07 of tenant shop floods pipeline main with 1.5k events a second.',
      { name: '3f1c9a07', tenant: 'shop' },
    ],
    [anomaly('type="flood",kind="pattern",name="3f1c9a07",tenant="shop"', '1500x18 stale')],
  ],
  LogboomVolumeFell: [
    [
      anomaly('type="fell",kind="tenant",name="shop"', begun(70)),
      'The volume of tenant shop in pipeline main has fallen to 70 events a second.',
      { kind: 'tenant', name: 'shop' },
    ],
    [anomaly('type="rose",kind="tenant",name="shop"', always(70))],
  ],
  LogboomVolumeRose: [
    [
      anomaly('type="rose",kind="tag",name="web"', always(300)),
      'The volume of tag web in pipeline main has risen to 300 events a second.',
      { kind: 'tag', name: 'web' },
    ],
    [anomaly('type="fell",kind="tag",name="web"', always(300))],
  ],
  LogboomSenderSilent: [
    [
      anomaly('type="silent",kind="address",name="10.0.3.7"', always(0)),
      'Nothing comes from address 10.0.3.7 in pipeline main any more.',
      { kind: 'address', name: '10.0.3.7' },
    ],
    [anomaly('type="silent",kind="address",name="10.0.3.7"', '0x18 stale')],
  ],
  LogboomParseFailures: [
    [
      anomaly('type="failing",kind="filter",name="grok-1"', always(0.5)),
      'Filter grok-1 of pipeline main fails on 50% of its events.',
      { name: 'grok-1' },
    ],
    [anomaly('type="failing",kind="filter",name="grok-1"', begun(0.5))],
  ],
  LogboomQueueUnreachable: [
    [{ queue_up: always(0) }, 'The queue of pipeline main is out of reach for 2 of its processes.'],
    [{ queue_up: lately(1, 0) }],
  ],
  LogboomCertificateExpiring: [
    [
      { 'certificate_expiring used_by="api"': always(1) },
      'A certificate of api in pipeline main expires soon, or has expired.',
      { used_by: 'api' },
    ],
    [{ 'certificate_expiring used_by="api"': lately(0, 1) }],
  ],
  LogboomCertificateBroken: [
    [
      { 'certificate_broken used_by="api"': always(1) },
      'The new TLS files of api in pipeline main cannot be used.',
      { used_by: 'api' },
    ],
    [{ 'certificate_broken used_by="api"': lately(0, 1) }],
  ],
  LogboomConfigNotTaken: [
    [
      { config_differs: always(0), config_failed_nodes: always(2) },
      'Nodes of pipeline main run different configs, or could not reload theirs.',
    ],
    [{ config_differs: lately(0, 1), config_failed_nodes: always(0) }],
  ],
  LogboomVersionRolledBack: [
    [{ config_rollbacks_total: '0x15 1x4' }, 'A config version of pipeline main was rolled back.'],
    [{ config_rollbacks_total: always(3) }],
  ],
  LogboomNoAdmin: [
    [
      { 'role role="worker"': always(1) },
      'No process with the admin role is scraped, so most other alerts cannot fire.',
      { role: 'admin', pipeline: undefined },
    ],
    [{ 'role role="admin"': always(1) }],
  ],
};

/** Two admins serve every series, which must neither double a value nor an alert. */
function unitTest({ alert, labels, annotations }, [series, summary, moreLabels]) {
  const inputs = Object.entries(series).flatMap(([key, values]) => {
    const [name, ...own] = key.split(' ');
    return ['a', 'b'].map((instance) => ({
      series: `logboom_${name}{${[MAIN, `instance="${instance}"`, ...own]}}`,
      values,
    }));
  });
  const firing = {
    exp_labels: { pipeline: 'main', ...labels, ...moreLabels },
    exp_annotations: { ...annotations, summary },
  };
  return {
    interval: '1m',
    input_series: inputs,
    alert_rule_test: [{ eval_time: '20m', alertname: alert, exp_alerts: summary ? [firing] : [] }],
  };
}

describe.skipIf(missing('promtool'))('promtool', () => {
  test('passes the config and its rules', async () => {
    expect(await promtool(['check', 'config', join(PROMETHEUS_FOLDER, 'prometheus.yml')])).toMatchObject({ code: 0 });
  });

  test.each(rules)('sees $alert fire and not fire', async (rule) => {
    const cases = CASES[rule.alert];
    expect(new Set(cases.map(([, summary]) => summary !== undefined)).size).toBe(2);
    const file = join(scratchFolder(), 'tests.yml');
    const tests = cases.map((one) => unitTest(rule, one));
    writeFileSync(
      file,
      stringify({ rule_files: [join(PROMETHEUS_FOLDER, 'alerts.yml')], evaluation_interval: '1m', tests }),
    );
    expect(await promtool(['test', 'rules', file])).toEqual({ code: 0, text: expect.stringContaining('SUCCESS') });
  });
});

test.each(rules)('$alert links to its entry in the runbook', ({ alert, annotations }) => {
  const [path, anchor] = annotations.runbook_url.split('#');
  expect(anchor).toBe(alert.toLowerCase());
  expect(readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')).toContain(`\n## ${alert}\n`);
});
