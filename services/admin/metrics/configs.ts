import type { Status } from '../../../lib/status/api/index.js';
import type { ConfigStatus } from '../../../lib/status/api/versions.js';
import { counter, type Family, gauge, type Subjects } from './family.js';

export function configFamilies({ pipelines }: Status): Family[] {
  const configs: Subjects<ConfigStatus> = Object.entries(pipelines).map(([pipeline, { config }]) => [
    { pipeline },
    config,
  ]);
  return [
    gauge(
      'config_differs',
      '1 while the nodes of the pipeline run different configs, unless they are switching to a version.',
      configs,
      ({ differs, rollout }) => differs && rollout?.phase !== 'switching',
    ),
    gauge(
      'config_failed_nodes',
      'Nodes that could not reload their files, or cannot run the deployed version.',
      configs,
      ({ errors }) => errors.length,
    ),
    gauge(
      'config_version',
      'The deployed version, or 0 while the nodes run their own files.',
      configs,
      ({ deployed }) => deployed ?? 0,
    ),
    gauge(
      'config_watching',
      '1 while a version is under watch.',
      configs,
      ({ rollout }) => rollout?.phase === 'watching',
    ),
    counter(
      'config_rollbacks_total',
      'Versions that the nodes rolled back by themselves. Absent while no node runs.',
      configs,
      (config) => (config.running.length > 0 ? config.automatic_rollbacks : null),
    ),
  ];
}
