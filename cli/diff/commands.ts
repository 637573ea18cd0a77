// The flags of `logboom diff`. Its code is imported when it runs.
import { type Command, Option } from 'commander';
import { addSettingFlags, settingsWithPlugins } from '../flags.js';
import { count, duration, examples } from '../help.js';

const EXIT_ERROR = 2;
const SETTINGS =
  /^(path\.(settings|plugins)|config\.support|pipeline\.(ecs|id)|archive\.url|deploy\.token|api\.auth\.basic\.(user|password$))/;

const NOTES = `
No output is contacted, but lookup filters such as dns and http do ask their
servers. The exit code is 0 for no difference, 1 for a difference and 2 for an
error. CPU time is shown, and never counts as a difference.
${examples(
  'diff old.conf new.conf --events sample.ndjson',
  'diff old.conf new.conf --lines /var/log/app.log --ignore geoip',
  'diff old.conf new.conf --live 5000 --deploy.token_file token',
  'diff old.conf new.conf --archive.url /var/lib/archive --from 1h',
  'diff new.conf --events in.ndjson --expected logstash-out.ndjson',
)}`;

const SOURCES = ['events', 'lines', 'live', 'from'];
const source = (name: string, value: string, description: string) =>
  new Option(`--${name} ${value}`, description).conflicts(SOURCES.filter((other) => other !== name));

export function addDiffCommand(program: Command): void {
  const diff = program
    .command('diff')
    .description('show what a change of config does to events, or how a config differs from what Logstash wrote')
    .argument('<OLD>', 'a config: a file, a folder or a glob. With --expected, the only one')
    .argument('[NEW]', 'the config after the change')
    .option('--expected <FILE>', 'what Logstash wrote for the same events, as JSON lines in any order')
    .option('--output <ID>', 'with --expected: the file has only what this output took')
    .option('--ignore <FIELD>', 'a field that may differ, with all that is in it; give it again for more', list)
    .option('--mapping <FILE>', "the destination's own mapping, from GET INDEX/_mapping")
    .option('--json', 'print JSON, for scripts')
    .optionsGroup('The events:')
    .addOption(source('events', '<FILE>', 'one JSON event a line, plain or gzipped; - for standard input'))
    .addOption(source('lines', '<FILE>', "each line is an event's message"))
    .addOption(source('live', '[N]', 'the next so many that a running Logboom takes').preset('1000').argParser(count))
    .option('--wait <TIME>', 'with --live: go on with fewer after this long (default: 30s)', duration)
    .addOption(source('from', '<TIME>', 'what the archive has from this time on, such as 2027-01-31T09:00Z or 2h'))
    .option('--to <TIME>', 'with --from: up to this time (default: now)')
    .option('--limit <N>', 'only the first so many', count)
    .option(
      '--input <ID>',
      "the input whose type, tags and add_field a file's events get, or none (default: the first)",
    )
    .option('--now <TIME>', "the time at which a file's events count as received")
    .option('--charset <NAME>', 'of the files, such as Windows-1252; UTF-8 and UTF-16 are recognised')
    .optionsGroup('With --live:')
    .addOption(
      new Option('--api.url <URL>', 'the API of any Logboom process (default: http://127.0.0.1:9600)').env('API_URL'),
    )
    .option('--api.ssl.certificate_authority <FILE>', 'the authority that signed its certificate')
    .addHelpText('after', NOTES)
    .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT_ERROR));
  addSettingFlags(diff, SETTINGS).action(async (first, second, _flags, command) => {
    // Whatever fails from here on must not look like a difference.
    process.exitCode = EXIT_ERROR;
    const { diffCommand } = await import('./diff.js');
    await diffCommand(first, second, command.optsWithGlobals(), (await settingsWithPlugins(command)).settings);
  });
}

const list = (text: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...text.split(',').map((one) => one.trim()),
];
