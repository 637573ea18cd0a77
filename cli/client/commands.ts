import { type Command, Option } from 'commander';
import { count, duration, examples } from '../help.js';
import type { ApiClient } from './api.js';

type Action = (api: ApiClient, flags: never, operands: string[]) => Promise<void>;

/** A command that talks to the API of a running Logboom. */
export function clientCommand(
  parent: Command,
  name: string,
  description: string,
  load: () => Promise<Action>,
): Command {
  const command = parent
    .command(name)
    .description(description)
    .optionsGroup('Reaching the API:')
    .addOption(
      new Option('--api.url <URL>', 'the API of any Logboom process (default: http://127.0.0.1:9600)').env('API_URL'),
    )
    .option('--path.settings <PATH>', 'take its address and credentials from the logstash.yml there')
    .option('--api.auth.basic.username <NAME>', 'its user name (env: API_AUTH_BASIC_USERNAME)')
    .option('--api.auth.basic.password <PASSWORD>', 'its password (env: API_AUTH_BASIC_PASSWORD)')
    .option('--api.auth.basic.password_file <FILE>', 'a file that holds the password')
    .addOption(
      new Option('--api.ssl.certificate_authority <FILE>', 'the authority that signed its certificate').env(
        'API_SSL_CERTIFICATE_AUTHORITY',
      ),
    )
    .optionsGroup('Options:')
    .option('--json', 'print JSON, for scripts');
  return command.action(async () => {
    const [{ ApiClient }, action] = await Promise.all([import('./api.js'), load()]);
    await action(new ApiClient(command.optsWithGlobals()), command.opts() as never, command.args);
  });
}

/** It is for a client command that sends a config. */
export const withDeployToken = (command: Command): Command =>
  command
    .optionsGroup('Reaching the API:')
    .option('--deploy.token <TOKEN>', 'its deploy token (env: DEPLOY_TOKEN)')
    .option('--deploy.token_file <FILE>', 'a file that holds the token')
    .optionsGroup('Options:');

function age(text: string): string {
  duration(text);
  return text.replaceAll(' ', '');
}

const PIPELINE = ['--pipeline <ID>', "by default the first in that process's config"] as const;
const ALL_PIPELINES = ['--pipeline <ID>', "by default all in that process's config"] as const;
const YES = ['-y, --yes', 'do not ask first'] as const;

function withSelection(command: Command): Command {
  return command
    .option(...ALL_PIPELINES)
    .option('--id <ID>', 'one letter')
    .option('--output <ID>', 'those that this output refused')
    .addOption(
      new Option('--stage <STAGE>', 'those that failed there').choices([
        'output',
        'filter',
        'condition',
        'codec',
        'batch',
      ]),
    )
    .option('--reason <TEXT>', 'those whose reason holds this text')
    .option('--field <NAME>', 'those whose value in this field an index refused')
    .option('--older-than <TIME>', 'such as 12h', age)
    .option('--newer-than <TIME>', 'such as 30m', age);
}

function addDeadLetterCommands(dlq: Command): void {
  const load = () => import('./dlq.js');
  withSelection(
    clientCommand(
      dlq,
      'list',
      'show dead letters, oldest first; with --json one a line, with its event',
      async () => (await load()).listCommand,
    ),
  )
    .option('--limit <N>', 'at most this many (default: 50, or all with --json)', count)
    .option('--original', 'show the input as it was received too, before any redaction')
    .addHelpText(
      'after',
      examples('dlq list --output elasticsearch-1 --newer-than 1h', 'dlq list --reason mapper --json | jq .event'),
    );
  withSelection(
    clientCommand(
      dlq,
      'replay',
      'send dead letters again, each only to where it failed',
      async () => (await load()).replayCommand,
    ),
  )
    .option('--refilter', "run the original input through today's filters")
    .option('--to <ID>', 'with --output: send them to this output in its place, as after a change of its id')
    .addHelpText(
      'after',
      examples(
        'dlq replay --output elasticsearch-1',
        'dlq replay --stage filter --refilter',
        'dlq replay --output elasticsearch-1 --to search',
      ),
    );
  withSelection(clientCommand(dlq, 'purge', 'delete dead letters', async () => (await load()).purgeCommand))
    .option(...YES)
    .addHelpText('after', examples('dlq purge --older-than 7d'));
}

function addUsageCommand(program: Command): void {
  const load = async () => (await import('./usage.js')).usageCommand;
  clientCommand(program, 'usage', 'show events and bytes by tenant and day', load)
    .option('--csv', 'print CSV, for a spreadsheet')
    .addOption(new Option('--format <FORMAT>', 'another way to choose').choices(['table', 'json', 'csv']))
    .option('--days <N>', 'so many days, with the last one (default: 30)', count)
    .option('--from <DAY>', 'the first day in UTC, such as 2030-01-01')
    .option('--to <DAY>', 'the last day (default: today)')
    .option('--month <MONTH>', 'one month, such as 2030-01')
    .option('--tenant <NAME>', 'only this tenant')
    .option('--pipeline <ID>', 'only this pipeline')
    .option('--total', 'only the sums over those days')
    .addHelpText('after', examples('usage --days 7', 'usage --month 2030-01 --total --csv > bill.csv'));
}

function addBacklogCommands(backlog: Command): void {
  const load = () => import('./backlog.js');
  clientCommand(
    backlog,
    'move',
    "give an output's backlog to another output, or all of an orphaned pipeline to another",
    async () => (await load()).moveCommand,
  )
    .argument('[FROM]', "an output's id, as `logboom status` shows it")
    .argument('[TO]', 'the id of an output in the running config')
    .option(...PIPELINE)
    .option('--to-pipeline <ID>', 'without FROM and TO: move all that --pipeline holds to this one')
    .addHelpText(
      'after',
      examples('backlog move old-cluster elasticsearch-1', 'backlog move --pipeline old --to-pipeline main'),
    );
  clientCommand(
    backlog,
    'purge',
    "discard an output's backlog, or all of an orphaned pipeline",
    async () => (await load()).purgeCommand,
  )
    .argument('[OUTPUT]', "an output's id; without it, all that --pipeline holds")
    .option(...PIPELINE)
    .option(...YES)
    .addHelpText('after', examples('backlog purge old-cluster', 'backlog purge --pipeline old'));
}

function addWatchCommands(program: Command): void {
  clientCommand(
    program,
    'status',
    'show the verdict, the queue, the ledger, senders and nodes',
    async () => (await import('./status.js')).statusCommand,
  ).addHelpText('after', examples('status', 'status --json | jq .pipelines.main.scaling.workers_needed'));
  clientCommand(program, 'top', 'watch the same live; q ends it', async () => (await import('./top.js')).topCommand)
    .option(...PIPELINE)
    .option('--interval <TIME>', 'between two looks (default: 1s)', duration)
    .option(
      '-n, --count <N>',
      'print this many looks one below the other; in a pipe or with --json, 1 by default',
      count,
    )
    .addHelpText('after', examples('top', 'top -n 60 --interval 10s > incident.txt'));
  clientCommand(
    program,
    'tail',
    'follow processed events from all workers',
    async () => (await import('./tail.js')).tailCommand,
  )
    .argument('[CONDITION]', 'what would follow `if` in a config')
    .option(...PIPELINE)
    .option('-n, --count <N>', 'end after this many events', count)
    .addHelpText(
      'after',
      `\nIn a pipe it prints JSON too. A busy pipeline is sampled, and standard error\nsays how many events were left out.\n${examples(`tail '[http][response][status_code] >= 500'`, `tail '"_grokparsefailure" in [tags]' -n 20 | jq -r .message`)}`,
    );
}

function addPauseCommands(program: Command): void {
  const load = () => import('./pause.js');
  clientCommand(
    program,
    'pause',
    'stop all workers for maintenance; the queue still takes input',
    async () => (await load()).pauseCommand,
  )
    .option(...ALL_PIPELINES)
    .option('--reason <TEXT>', 'shown in the status')
    .option(
      '--wait <TIME>',
      'for workers to finish what they have in hand; the exit code is 1 if they do not, and 0s does not wait (default: 2m)',
      duration,
    )
    .addHelpText('after', examples(`pause --reason 'upgrading Elasticsearch' && ./upgrade.sh`));
  clientCommand(program, 'resume', 'let paused workers go on', async () => (await load()).resumeCommand)
    .option(...ALL_PIPELINES)
    .addHelpText('after', examples('resume'));
}

export function addClientCommands(program: Command): void {
  addWatchCommands(program);
  addPauseCommands(program);
  addUsageCommand(program);
  addDeadLetterCommands(
    program
      .command('dlq')
      .description('list, replay or purge dead letters')
      .addHelpText('after', examples('dlq list', 'dlq replay --help')),
  );
  addBacklogCommands(
    program
      .command('backlog')
      .description('move or purge events that wait for an output')
      .addHelpText('after', examples('backlog move old-cluster elasticsearch-1', 'backlog purge --help')),
  );
}
