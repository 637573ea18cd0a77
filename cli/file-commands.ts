// The commands that work on the user's files. Each one's code is imported when it runs.
import { type Command, Option } from 'commander';
import { addSettingFlags, settingsWithPlugins } from './flags.js';
import { count, duration, examples } from './help.js';

const FILTER_SETTINGS = /^(path\.(config|settings|plugins)|config\.s|pipeline\.(ecs|id))/;

const TEST_FORMAT = `
A test file:
  config: logstash.conf        # beside this file; or config_string: TEXT
  now: 2024-03-10T12:00:00Z    # the time of receipt
  env: { ES_HOST: localhost }  # for \${VAR}
  via: file-1                  # the input that reads the lines, if any
  with: { type: nginx }        # fields to add to each event
  tests:
    - name: errors go to the pager
      input: 'GET /cart 503 0.25'    # lines, an event, or a list of these
      expect:                        # one entry for each event
        - fields: { status: 503, '[url][path]': /cart }
          absent: [tags]
          outputs: [pager]           # by id, such as elasticsearch-1
    - name: health checks are dropped
      input: { message: 'GET /healthz 200 0.01' }
      expect: dropped

2, 2.0 and "2" differ. \`exact: true\` allows no other fields, and \`dead: true\`
expects a dead letter. The exit code is 1 if a case fails, and 2 if a file or
its config cannot be used.
${examples('test pipeline.test.yml', 'test conf/ --name nginx', 'test cases.yml -f next.conf --json')}`;

const SEND_NOTES = `
Formats:
  text  each line becomes an event's message
  json  each line is an event
  raw   the lines go as text to the input's own codec
  auto  json for a file whose first lines are mostly JSON objects, else text

Blank lines are left out. Sending a file again stores nothing twice within the
server's queue.idempotency_window (10 minutes by default). For an unfinished
file, the summary names the line to go on from. The exit code is 0 only if every
line was acknowledged.
${examples(
  'send /var/log/nginx/access.log*',
  'send app.log.gz --url https://logs.example.com:8080 --rate 5000',
  'send - < events.ndjson',
)}`;

export function addConfigCommands(program: Command): void {
  const check = program
    .command('check')
    .description('report what of a Logstash config runs unchanged, differs or is missing, and likely mistakes')
    .option('--json', 'print JSON, for scripts')
    .addHelpText(
      'after',
      `\nIt connects nowhere. The exit code is 1 if the config would not load.\n${examples('check -f /etc/logstash/conf.d', 'check --path.settings /etc/logstash')}`,
    );
  addSettingFlags(check, FILTER_SETTINGS).action(async (_flags, command) => {
    const { checkCommand } = await import('./check/command.js');
    process.exitCode = await checkCommand(await settingsWithPlugins(command), command.optsWithGlobals());
  });

  const tryFilters = program
    .command('try')
    .description("read standard input as a config's input would, run its filters, and print the events")
    .option('--input <ID>', "an input's id, such as file-2, or its name; none for plain lines (default: the first)")
    .option('--events', "read one JSON event a line, in place of the input's codec")
    .option('--tenant <NAME>', 'what the filters see in [@metadata][logboom][tenant]')
    .addHelpText(
      'after',
      examples(
        'try -f logstash.conf < app.log',
        'try -f logstash.conf --input syslog < messages',
        'try -f logstash.conf --events < events.ndjson',
      ),
    );
  addSettingFlags(tryFilters, FILTER_SETTINGS).action(async (flags, command) => {
    const [{ tryCommand }, { pipelineSourceOf }] = await Promise.all([
      import('./try.js'),
      import('../services/node/source.js'),
    ]);
    const source = await pipelineSourceOf((await settingsWithPlugins(command)).settings);
    process.exitCode = await tryCommand(source, {
      events: flags.events === true,
      input: flags.input,
      tenant: flags.tenant,
    });
  });

  const test = program
    .command('test')
    .description('check filters and routing against cases in YAML, without connecting anywhere')
    .argument('<FILE...>', 'test files, or folders that hold *.test.yml. -f gives the config for those that name none')
    .option('--name <TEXT>', 'only the cases whose name holds this text')
    .option('--json', 'print JSON, for scripts')
    .addHelpText('after', TEST_FORMAT);
  addSettingFlags(test, FILTER_SETTINGS).action(async (files, flags, command) => {
    const { testCommand } = await import('./test/test.js');
    process.exitCode = await testCommand(files, (await settingsWithPlugins(command)).settings, flags);
  });
}

const fromEnvironment = (flags: string, description: string, variable: string) =>
  new Option(flags, description).env(variable);

export function addSendCommand(program: Command): void {
  program
    .command('send')
    .description('backfill from plain or gzipped files, through an http input')
    .argument('<FILE...>', 'files of lines, or - for standard input')
    .addOption(
      new Option('--format <FORMAT>', 'what a line is').choices(['auto', 'text', 'json', 'raw']).default('auto'),
    )
    .option('--charset <NAME>', 'such as Windows-1252; UTF-8 and UTF-16 are recognised')
    .option('--from-line <N>', 'begin there, to go on with an unfinished file', count)
    .option('--rate <N>', 'lines a second on average, to leave room for live traffic', count)
    .option(
      '--id <TEXT>',
      'part of the idempotency keys: a new one sends a file anew, and the same one makes a pipe safe to repeat',
    )
    .option(
      '--retry-for <TIME>',
      'how long to try one batch (default: 1h, or 3s if nothing has answered yet)',
      duration,
    )
    .option('-q, --quiet', 'print only what went wrong')
    .option('--json', 'print the summary as JSON, for scripts')
    .optionsGroup('Reaching the input:')
    .addOption(fromEnvironment('--url <URL>', 'an http input', 'LOGBOOM_SEND_URL').default('http://127.0.0.1:8080'))
    .addOption(fromEnvironment('--user <NAME>', 'its user', 'LOGBOOM_SEND_USER'))
    .addOption(fromEnvironment('--password <PASSWORD>', 'its password', 'LOGBOOM_SEND_PASSWORD'))
    .addOption(fromEnvironment('--token <TOKEN>', 'its bearer_token', 'LOGBOOM_SEND_TOKEN'))
    .option('--cacert <FILE>', 'the authority that signed its certificate, as PEM')
    .option('--cert <FILE>', 'a client certificate, as PEM')
    .option('--key <FILE>', "that certificate's key, as PEM")
    .addHelpText('after', SEND_NOTES)
    .action(async (files, flags) => {
      const code = await (await import('./send/send.js')).sendCommand(files, flags);
      // After a failure or a signal, a read of standard input may still be waiting.
      process.stdout.write('', () => process.exit(code));
    });
}
