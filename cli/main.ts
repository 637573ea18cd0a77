#!/usr/bin/env node
// Each command's code is imported when it runs, so that none pays for the others at start.
import { Command } from 'commander';
import { invalidSetting } from '../lib/config/settings/index.js';
import { LogboomError, messageOf } from '../lib/errors/index.js';
import type { Role } from '../lib/status/records/node-report.js';
import { suggest } from '../lib/util/nearest.js';
import { printable } from '../lib/util/terminal.js';
import { VERSION } from '../lib/util/version.js';
import { addArchiveCommands } from './archive/commands.js';
import { addClientCommands } from './client/commands.js';
import { addVersionCommands } from './client/versions/commands.js';
import { addDiffCommand } from './diff/commands.js';
import { addConfigCommands, addSendCommand } from './file-commands.js';
import { addSettingFlags, settingsWithPlugins } from './flags.js';
import { examples, HELP_LAYOUT } from './help.js';
import { addNoiseCommands } from './noise-commands.js';
import { addPluginCommands } from './plugin/commands.js';

const EXAMPLES = examples(
  '                                run the built-in pipeline',
  '-f logstash.conf                run your own, on the embedded queue',
  '-t -f logstash.conf             check it',
  'try -f logstash.conf < app.log  see what its filters make of lines',
  'send app.log.1.gz               backfill from a file',
  'top                             watch it work',
);

const SETTINGS_NOTE =
  '\nEvery setting is also an environment variable: --queue.url is QUEUE_URL.\nOr put it in logstash.yml, in the folder that --path.settings names.';

const ROLES: Record<Role, string> = {
  ingest: 'run only the inputs, which fill the Redis queue',
  worker: 'run only the filters and outputs, which drain it',
  admin: 'run only the API',
};

async function run(command: Command, roles: Role[]): Promise<void> {
  const { runNode } = await import('../services/node/run.js');
  await runNode(roles, await settingsWithPlugins(command));
}

function createProgram(): Command {
  const program = new Command('logboom')
    .description(
      'A central log aggregator that runs logstash.conf unchanged. Without a command: ingest, worker and admin in one process.',
    )
    .version(`logboom ${VERSION}`, '-V, --version', 'print the version')
    .enablePositionalOptions()
    .configureHelp(HELP_LAYOUT)
    .addHelpText('after', `${EXAMPLES}\n${SETTINGS_NOTE}`);
  addSettingFlags(program)
    .argument('[WORDS...]')
    .usage('[COMMAND] [options]')
    .action(([word], _flags, command) => {
      const names = program.commands.map((known) => known.name());
      if (word !== undefined) throw invalidSetting(`There is no command "${word}".${suggest(word, names)}`);
      return run(command, ['ingest', 'worker', 'admin']);
    });

  program.commandsGroup('Run one role:');
  for (const [role, description] of Object.entries(ROLES)) {
    addSettingFlags(
      program
        .command(role)
        .description(description)
        .addHelpText(
          'after',
          `${examples(`${role} -f logstash.conf --queue.url redis://localhost:6379`)}\n${SETTINGS_NOTE}`,
        ),
    ).action((_flags, command) => run(command, [role as Role]));
  }

  addConfigCommands(program.commandsGroup('Work on a config:'));
  addDiffCommand(program);
  addNoiseCommands(program);
  addClientCommands(program.commandsGroup('Operate a running Logboom:'));
  addArchiveCommands(program);
  addSendCommand(program);
  addVersionCommands(program.commandsGroup('Change a running pipeline:'));
  addPluginCommands(program.commandsGroup('Extend it:'));

  program
    .commandsGroup('Other commands:')
    .helpCommand('help [COMMAND]', 'show the options of a command, with examples')
    .command('password')
    .description('print the API password in FILE, after making a random one if there is no such file')
    .argument('<FILE>')
    .addHelpText('after', examples('password /etc/logboom/api-password'))
    .action(async (file) => (await import('./password.js')).passwordCommand(file));
  return program;
}

function report(error: unknown): void {
  const known = error instanceof LogboomError;
  const failure = known ? error : new LogboomError('LB_INTERNAL', `Unexpected failure: ${messageOf(error)}.`);
  const debugging =
    /^(debug|trace)$/.test(process.env.LOG_LEVEL ?? '') || /log\.level.(debug|trace)/.test(process.argv.join(' '));
  const stack = !known && debugging && error instanceof Error ? `\n${error.stack}` : '';
  process.stderr.write(`${printable(`logboom: ${failure.message}\n${failure.advice} (${failure.code})${stack}`)}\n`);
}

function fail(error: unknown): never {
  report(error);
  // A command for which 1 means something else has set its code for failures beforehand.
  process.exit(process.exitCode || 1);
}

process.on('uncaughtException', fail);
// A log collector that has gone away must not take the pipeline with it.
process.stderr.on('error', () => {});
await createProgram().parseAsync().catch(fail);
