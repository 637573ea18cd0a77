import { resolve } from 'node:path';
import { reachablePlugins } from '../../lib/engine/reachable.js';
import { VERSION } from '../../lib/util/version.js';
import type { Host, Plan } from './plan.js';
import { BUILTIN_PATH, usesBuiltin } from './source.js';

/** Says where a pipeline listens and where its events go. */
export function announcePipeline({ roles, settings, config, ingest, deployed, log }: Plan): void {
  const listening = ingest?.listening().filter(({ address }) => address !== undefined) ?? [];
  for (const { id, address, tls } of listening)
    log.info(`Input ${id} listens on ${address}${tls ? ', with TLS' : ''}.`);
  for (const { declaration, options, context } of roles.includes('worker') ? reachablePlugins(config.outputs) : []) {
    log.info(`Events go to ${declaration.describe(options, context)} (output ${context.id}).`);
  }
  if (deployed) log.info(`This is version ${deployed.number}, which was deployed. The config's files are not read.`);
  else if (usesBuiltin(settings)) {
    log.info(`This is the built-in pipeline. To change it, copy ${BUILTIN_PATH} and give the copy with -f.`);
    // The built-in pipeline's first input takes HTTP.
    const address = listening[0]?.address?.replace(/^0\.0\.0\.0:/, '127.0.0.1:');
    if (address) log.info(`Try it: curl -d 'hello, Logboom' http://${address}`);
  }
}

export function announce({ roles, settings, log }: Host, plans: Plan[], apiUrl: string | undefined): void {
  const queue = settings['queue.url'] ? 'on Redis' : `embedded in ${resolve(settings['path.data'])}`;
  const ids = plans.map(({ config }) => config.id).join(', ');
  const [pipelines, queues] = plans.length > 1 ? ['pipelines', 'their queues'] : ['pipeline', 'its queue'];
  log.info(`Logboom ${VERSION} runs ${pipelines} ${ids} (${roles.join(', ')}), with ${queues} ${queue}.`);
  for (const plan of plans) announcePipeline(plan);
  if (apiUrl) log.info(`API and dashboard: ${apiUrl}/ui`);
}
