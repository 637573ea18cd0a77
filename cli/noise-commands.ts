// The commands that name what is noisy or missing. Each one's code is imported when it runs.
import { type Command, Option } from 'commander';
import { clientCommand } from './client/commands.js';
import { count, examples } from './help.js';

const PIPELINE = ['--pipeline <ID>', "by default the first in that process's config"] as const;
const OF_FILES = ['assign', 'field', 'charset'];
const OF_CLUSTERS = ['pipeline', 'tenant', 'range'];

async function runPatterns(file: string | undefined, flags: Record<string, unknown>, command: Command): Promise<void> {
  const misplaced = (file === undefined ? OF_FILES : OF_CLUSTERS).find((name) => flags[name] !== undefined);
  if (misplaced) {
    const { invalidSetting } = await import('../lib/config/settings/index.js');
    throw invalidSetting(
      file === undefined
        ? `--${misplaced} needs a FILE, or - for standard input.`
        : `--${misplaced} is for a running Logboom, so leave out the FILE.`,
    );
  }
  if (file !== undefined) return (await import('./patterns.js')).patternsCommand(file, flags);
  const [{ ApiClient }, client] = await Promise.all([import('./client/api.js'), import('./client/patterns.js')]);
  return client.livePatternsCommand(new ApiClient(command.optsWithGlobals()), flags);
}

export function addNoiseCommands(program: Command): void {
  const load = () => import('./client/patterns.js');
  clientCommand(
    program,
    'patterns',
    'show which kinds of message fill a running pipeline or a file, and the config lines that drop, sample or parse one',
    async () => (await load()).livePatternsCommand,
  )
    .argument('[FILE]', 'a plain or gzipped file of lines, or - for standard input; without it, the API is asked')
    .addOption(new Option('--suggest <ID>', 'print config lines for this pattern').conflicts('top'))
    .option('--top <N>', 'how many patterns to show, largest first (default: 30)', count)
    .optionsGroup('Without a file:')
    .option(...PIPELINE)
    .option('--tenant <NAME>', 'by default all')
    .addOption(new Option('--range <TIME>', 'how far back to count (default: 1h)').choices(['1h', '24h']))
    .optionsGroup('With a file:')
    .addOption(
      new Option('--assign', "print the id of each line's pattern, in order").conflicts(['suggest', 'json', 'top']),
    )
    .option('--field <FIELD>', 'lines are JSON objects, and this field holds the message')
    .option('--charset <NAME>', 'such as Windows-1252; UTF-8 and UTF-16 are recognised')
    .addHelpText(
      'after',
      examples(
        'patterns --tenant shop',
        'patterns --suggest 5e0c41d2',
        'patterns /var/log/syslog',
        'patterns --field log - < docker.json',
      ),
    )
    .action(runPatterns);
  clientCommand(
    program,
    'anomalies',
    'list the senders, tenants, patterns and filters that are outside their own history',
    async () => (await load()).anomaliesCommand,
  )
    .option(...PIPELINE)
    .option('--accept [NAME]', 'take this one, or all that are listed, as the new usual')
    .addHelpText('after', examples('anomalies', 'anomalies --accept 10.0.3.7'));
}
