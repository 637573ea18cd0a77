import { type Command, InvalidArgumentError } from 'commander';
import { count, duration, examples } from '../../help.js';
import { clientCommand, withDeployToken } from '../commands.js';

const PIPELINE = ['--pipeline <ID>', 'needed if that process runs several'] as const;

function watchTime(text: string): number {
  const ms = duration(text);
  if (ms < 1000 || ms > 24 * 3_600_000) throw new InvalidArgumentError('A watch takes from 1s to 24h.');
  return ms;
}

/** Gives a share of events. */
function points(text: string): number {
  const value = /^\d{1,4}(\.\d+)?%$/.test(text) ? Number.parseFloat(text) : undefined;
  if (value === undefined) throw new InvalidArgumentError('Write a share of events, such as 5%.');
  return value / 100;
}

const withChangeFlags = (command: Command): Command =>
  withDeployToken(command)
    .option(...PIPELINE)
    .option('-m, --message <TEXT>', 'shown in the history')
    .option('--watch <TIME>', 'roll back if parse failures, dead letters or errors rise in this time', watchTime)
    .option('--tolerance <PERCENT>', 'with --watch: let a rise by this share of events pass', points)
    .option('--detach', 'end once all nodes run it; they go on with the watch');

const EXIT_CODES =
  '\nThe exit code is 1 if the version is refused or rolled back. To end the command\nends neither the rollout nor the watch.';

export function addVersionCommands(program: Command): void {
  const load = () => import('./change.js');
  withChangeFlags(
    clientCommand(
      program,
      'deploy',
      'store a config as a version, and switch all nodes to it',
      async () => (await load()).deployCommand,
    )
      .argument('[PATH]', 'the same as -f')
      .option(
        '-f, --path.config <PATH>',
        'the config: a file, a folder or a glob; without it, the pipelines of --path.settings',
      ),
  )
    .option('--force', 'end the watch of the current version')
    .option('--path.plugins <PATH>', 'plugins that are not built in, if they name files to store')
    .addHelpText(
      'after',
      `${EXIT_CODES}\n${examples(`deploy -f logstash.conf --watch 5m -m 'Parse the new log format'`, 'deploy --path.settings /etc/logboom --pipeline nginx')}`,
    );
  withChangeFlags(
    clientCommand(
      program,
      'rollback',
      'switch all nodes back to an earlier version',
      async () => (await load()).rollbackCommand,
    ).argument('[VERSION]', 'its number, or "files" for each node\'s own; by default the one before'),
  ).addHelpText('after', `${EXIT_CODES}\n${examples('rollback', 'rollback 12', 'rollback files')}`);
  clientCommand(
    program,
    'history',
    "list a pipeline's config versions, or show one with its diff",
    async () => (await import('./history.js')).historyCommand,
  )
    .argument('[VERSION]', 'the one to show')
    .option('--pipeline <ID>', "by default all in that process's config, or with VERSION the first")
    .option('--against <VERSION>', 'with VERSION: compare with this one, in place of the one before', count)
    .option('--whole', 'with VERSION: show all its files')
    .option('--limit <N>', 'list at most this many (default: 50)', count)
    .addHelpText('after', examples('history', 'history 12', 'history 12 --against 9'));
}
