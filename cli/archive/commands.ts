// The commands that read the archive and repair the past. Each one's code is imported when it runs.
import { type Command, Option } from 'commander';
import { clientCommand, withDeployToken } from '../client/commands.js';
import { addSettingFlags, settingsWithPlugins } from '../flags.js';
import { count, examples } from '../help.js';

const PIPELINE = ['--pipeline <ID>', "by default the first in that process's config"] as const;
const FROM = ['--from <TIME>', 'the first time of receipt: ISO 8601 (UTC by default), or an age such as 2h'] as const;
const TO = ['--to <TIME>', 'the first time of receipt that is left out, or now'] as const;

const REPROCESS_NOTES = `
Modes:
  fill       write only the documents that are missing
  overwrite  replace each event's documents, and delete those it no longer has
  new-index  write to --index, and leave the old documents alone

The workers do the work, so it goes on if this command ends. The same command
again follows it, and can change its rate. The exit code is 0 only if every
selected event was done.
${examples(
  'reprocess --from 6h --to now --mode overwrite --output es --dry-run',
  'reprocess --from 2027-01-30 --to 2027-01-31 --mode fill --output es',
  'reprocess --from 1d --to now --output es -f fixed.conf \\\n    --mode new-index --index fixed-logs',
)}`;

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function addReprocessCommand(program: Command): void {
  const load = () => import('./reprocess.js');
  const reprocess = withDeployToken(
    clientCommand(
      program,
      'reprocess',
      'run archived events through the pipeline again',
      async () => (await load()).startCommand,
    ),
  )
    .option(...FROM)
    .option(...TO)
    .addOption(
      new Option('--mode <MODE>', 'what becomes of the documents that exist').choices([
        'fill',
        'overwrite',
        'new-index',
      ]),
    )
    .option('--output <ID>', 'an output that gets the events; no other does. It can be repeated', repeated)
    .option('--index <NAME>', 'for new-index: the index, which may hold %{...}')
    .option('--where <CONDITION>', 'only events for which this holds as they were received')
    .option('--where-was <CONDITION>', 'only events for which this holds as the old config left them')
    .option('-f, --file <PATH>', 'run this config in place of the running one; it needs the deploy token')
    .option('--was <PATH>', 'the config that wrote the events, if no history has it. It can be repeated', repeated)
    .option(
      '--allow <ID>',
      'accept the risk that a refusal names for this filter or output. It can be repeated',
      repeated,
    )
    .option('--dry-run', 'send nothing; show the diff, and what would be written and removed')
    .option('--rate <N>', 'at most this many events a second, on all workers together', count)
    .option('--detach', 'end once it has been accepted')
    .option(...PIPELINE)
    .option('-y, --yes', 'do not ask before an overwrite')
    .usage('[COMMAND] [options]')
    .addHelpText('after', REPROCESS_NOTES);

  clientCommand(reprocess, 'list', 'show the reprocesses, newest first', async () => (await load()).listCommand)
    .option(...PIPELINE)
    .addHelpText('after', examples('reprocess list'));
  withDeployToken(
    clientCommand(reprocess, 'watch', 'follow one until it ends', async () => (await load()).watchCommand),
  )
    .argument('[ID]', 'by default the latest')
    .option(...PIPELINE)
    .addHelpText('after', examples('reprocess watch'));
  clientCommand(reprocess, 'cancel', 'end one; what it has done stays', async () => (await load()).cancelCommand)
    .argument('[ID]', 'by default the latest')
    .option(...PIPELINE)
    .addHelpText('after', examples('reprocess cancel'));
}

function addArchiveCommand(program: Command): void {
  const cat = program
    .command('archive')
    .description('read the archive')
    .addHelpText('after', examples('archive cat --archive.url /var/lib/logboom/archive'))
    .command('cat')
    .description('print archived events as they were received, before any filter, one JSON event a line')
    .option(...FROM)
    .option(...TO)
    .option('--where <CONDITION>', 'only events for which this holds')
    .option('--pipeline <ID>', 'the same as --pipeline.id')
    .option('--ids', "add each event's id and time of receipt, in [@metadata][logboom]")
    .addHelpText(
      'after',
      `\nIt reads the archive itself, and needs no running Logboom. The exit code is 1\nif a part of it is damaged.\n${examples(
        'archive cat --archive.url /var/lib/logboom/archive --from 2h',
        `archive cat --archive.url s3://logs/kept --where '[type] == "nginx"'`,
      )}`,
    );
  addSettingFlags(cat, /^(archive\.url|pipeline\.id|path\.(settings|plugins))$/).action(async (_flags, command) => {
    const { catCommand } = await import('./cat.js');
    await catCommand((await settingsWithPlugins(command)).settings, command.opts());
  });
}

export function addArchiveCommands(program: Command): void {
  addReprocessCommand(program);
  addArchiveCommand(program);
}
