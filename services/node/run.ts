import { checkPorts } from '../../lib/check/ports.js';
import { invalidSetting, type ReadSettings } from '../../lib/config/settings/index.js';
import type { Role } from '../../lib/status/records/node-report.js';
import { createLog, type Log, shareLogStyle } from '../../lib/util/log.js';
import { tuneCollector } from '../../lib/util/memory.js';
import { repeat } from '../../lib/util/periodic.js';
import { checkAddresses } from './addresses.js';
import { announce } from './announce.js';
import { apiSettingsOf } from './api-settings.js';
import { preparePlans } from './plan.js';
import type { Reloader } from './reloader.js';
import { RunningNode } from './running-node.js';
import { checkStore } from './store.js';

/** Resolves on the first signal. A second ends the process at once, which loses nothing that was acknowledged. */
function stopSignal(log: Log): Promise<void> {
  let stopping = false;
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT'] as const) {
      process.on(signal, () => {
        if (stopping) process.exit(1);
        stopping = true;
        log.info(`${signal}: finishing the work in progress. A second signal ends the process at once.`);
        resolve();
      });
    }
  });
}

/** Resolves when a `stdout` output has lost its reader, as after `| head`. */
function outputClosed(): Promise<void> {
  return new Promise((resolve) => {
    process.stdout.on('error', (error: NodeJS.ErrnoException) => error.code === 'EPIPE' && resolve());
  });
}

/**
 * Reloads on SIGHUP, and with -r at intervals, until `stop` resolves. Without -r and deploys it also ends when
 * finite inputs have, and their events are delivered.
 */
async function serve(node: RunningNode, hangUps: EventTarget, stop: Promise<void>): Promise<void> {
  const { settings, log } = node.host;
  let reloader: Promise<Reloader> | undefined;
  let reloads = 0;
  let finish: (finished: Promise<void>) => void;
  const finished = new Promise<void>((resolve) => {
    finish = resolve;
  });
  // A reload may replace the inputs, so only the wait that began after the last one counts.
  const awaitEnd = (since: number) => {
    const end = node.finished();
    const settle = () => since === reloads && finish(end);
    end.then(settle, settle);
  };
  const reload = async (asked: boolean) => {
    const number = ++reloads;
    reloader ??= import('./reloader.js').then(({ Reloader }) => new Reloader(node));
    await (await reloader).reload(asked);
    if (mayEnd) awaitEnd(number);
  };
  const onHangUp = () => void reload(true);
  const automatic = settings['config.reload.automatic'];
  const mayEnd = !automatic && !settings['deploy.enabled'];
  const periodic = automatic ? repeat(settings['config.reload.interval'], () => reload(false), log) : undefined;
  hangUps.addEventListener('hang-up', onHangUp);
  if (mayEnd) awaitEnd(0);
  await Promise.race([stop, finished]);
  hangUps.removeEventListener('hang-up', onHangUp);
  await Promise.all([periodic?.stop(), (await reloader)?.stop()]);
}

/** Runs the roles until a signal comes, or until finite inputs have ended and their events are delivered. */
export async function runNode(roles: Role[], { settings, warnings }: ReadSettings): Promise<void> {
  let quiet = false;
  const write = (line: string) => quiet || process.stderr.write(line);
  const log = createLog(settings['log.level'], settings['log.format'], { write });
  shareLogStyle(settings['log.level'], settings['log.format']);
  const testing = settings['config.test_and_exit'];
  if (roles.length === 1 && !settings['queue.url'] && !testing) {
    throw invalidSetting(
      `\`logboom ${roles[0]}\` needs --queue.url, since only one process can open the embedded queue.`,
    );
  }
  if (roles.length === 1 && roles[0] === 'admin' && !settings['api.enabled'] && !testing) {
    throw invalidSetting('`logboom admin` has nothing to do when api.enabled is false.');
  }
  const deploys = settings['deploy.enabled'] && !testing;
  const versions = deploys
    ? await (await import('./versions/node-versions.js')).NodeVersions.open(settings, log)
    : undefined;
  const { host, plans } = await preparePlans(testing ? ['ingest', 'worker', 'admin'] : roles, settings, log, versions);
  const api = settings['api.enabled'] ? apiSettingsOf(settings) : undefined;
  for (const warning of [...warnings, ...checkAddresses(plans.map(({ config }) => config))]) log.warn(warning);
  for (const plan of plans) for (const warning of plan.warnings) plan.log.warn(warning);
  if (testing) {
    checkPorts(
      plans.map(({ config }) => config),
      settings,
      roles,
    );
    await checkStore(settings);
    process.stdout.write('Configuration OK\n');
    return;
  }

  tuneCollector();
  const signalled = stopSignal(log);
  const closed = outputClosed().then(() => {
    log.info('Standard output is closed, so the process stops. What was not printed stays in the queue.');
    quiet = true;
  });
  const hangUps = new EventTarget();
  let hungUp = false;
  const hangUp = () => hangUps.dispatchEvent(new Event('hang-up'));
  process.on('SIGHUP', () => {
    hungUp = true;
    hangUp();
  });
  const node = await RunningNode.start(host, plans, api);
  versions?.follow(node);
  const served = serve(node, hangUps, Promise.race([signalled, closed]));
  announce(
    host,
    node.pipelines.map(({ plan }) => plan),
    node.apiUrl,
  );
  // One that came during the start may be about files that were read already.
  if (hungUp) hangUp();
  await served;
  await versions?.stop();
  await node.stop(closed);
  log.info('Stopped.');
  // Standard input, or a client's idle socket, may still be open. What a `stdout` output printed goes out first.
  process.stdout.write('', () => process.exit(0));
}
