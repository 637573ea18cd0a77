// Real senders, behind one interface. `send(first, end)` resolves when the sender has had acks for those events, and
// `acked()` says how many it has had in all. What is acknowledged is never sent again.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import splunk from 'splunk-logging';
import { onTestFinished } from 'vitest';
import LokiTransport from 'winston-loki';
import { connect, range, tempFolder } from '../ingest/harness.js';
import { freePort } from '../support/ports.js';
import { startProgram } from '../support/processes.js';
import { PACKAGES } from '../support/python.js';
import { findProgram } from '../support/tools.js';
import { waitFor } from '../support/wait.js';

const BATCH = 50;
export const GRPC_PACKAGES = `${PACKAGES}-grpc`;
export const textOf = (n) => `event ${n} ends`;

/** For a client that is handed batches. `deliver` rejects unless the batch is acknowledged. */
function inBatches(deliver) {
  let acked = 0;
  return {
    acked: () => acked,
    async send(first, end) {
      for (let next = first; next < end; next += BATCH) {
        const texts = range(Math.min(BATCH, end - next)).map((n) => textOf(next + n));
        await waitFor(() => deliver(texts).then(() => true), 'an ack');
        acked += texts.length;
      }
    },
  };
}

export function splunkLogging(port, { token = 'any' } = {}) {
  const logger = new splunk.Logger({ token, url: `http://127.0.0.1:${port}`, maxBatchCount: 0 });
  logger.error = () => {};
  return inBatches((texts) => {
    for (const message of texts) logger.send({ message, metadata: { source: 'shop', host: 'web-1' } });
    return new Promise((resolve, reject) =>
      logger.flush((error, _, body) => (body?.code === 0 ? resolve() : reject(error ?? new Error(body?.text)))),
    );
  });
}

export function winstonLoki(port, { json, token }) {
  const { batcher } = new LokiTransport({
    host: `http://127.0.0.1:${port}`,
    json,
    batching: false,
    gracefulShutdown: false,
    basicAuth: token && `web:${token}`,
  });
  // Without its snappy, it would fall back to JSON in silence.
  if (batcher.options.json !== json) throw new Error('The client cannot write protobuf.');
  const streamOf = (texts) => ({ labels: { app: 'shop' }, entries: texts.map((line) => ({ ts: Date.now(), line })) });
  return inBatches((texts) => batcher.pushLogEntry(streamOf(texts)));
}

const SDK_SCRIPT = `
import logging, sys
from opentelemetry.exporter.otlp.proto.grpc._log_exporter import OTLPLogExporter
from opentelemetry.sdk._logs import LoggerProvider, LoggingHandler
from opentelemetry.sdk._logs.export import BatchLogRecordProcessor

class Reporting(OTLPLogExporter):
    def export(self, batch):
        result = super().export(batch)
        print(result.name, len(batch), flush=True)
        return result

provider = LoggerProvider()
provider.add_log_record_processor(BatchLogRecordProcessor(Reporting(), max_export_batch_size=${BATCH}, max_queue_size=8192))
log = logging.getLogger("orders")
log.addHandler(LoggingHandler(logger_provider=provider))
for line in sys.stdin:
    for n in range(*map(int, line.split())):
        log.warning("event %d ends", n)
    provider.force_flush()
`;

/** The SDK batches and retries by itself. */
export function openTelemetrySdk(port, { token } = {}) {
  const env = {
    PYTHONPATH: GRPC_PACKAGES,
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`,
    OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
    OTEL_EXPORTER_OTLP_TIMEOUT: '90',
    OTEL_SERVICE_NAME: 'shop',
    ...(token && { OTEL_EXPORTER_OTLP_HEADERS: `authorization=Bearer%20${token}` }),
  };
  const run = startProgram('python3', ['-c', SDK_SCRIPT], { env });
  onTestFinished(() => run.kill());
  const acked = () => [...run.stdout.matchAll(/^SUCCESS (\d+)\n/gm)].reduce((sum, [, count]) => sum + Number(count), 0);
  const hasFailed = () => !run.alive || run.stdout.includes('FAILURE');
  return {
    acked,
    async send(first, end) {
      run.stdin.write(`${first} ${end}\n`);
      await waitFor(() => acked() >= end || hasFailed());
      if (hasFailed()) throw new Error(run.stderr);
    },
  };
}

/** It runs the action of the manual. rsyslog shows no acks, so its `send` resolves when it has been given the events. */
export async function omrelp(port, more = '') {
  const [folder, ownPort] = [tempFolder(), await freePort()];
  const page = readFileSync(new URL('../../docs/agents.md', import.meta.url), 'utf8');
  const [, module, documented] = /```rsyslog\n(module\(load="omrelp"\))(.*?)```/s.exec(page);
  const action = documented.replace('"logboom" port="2514"', `"127.0.0.1" port="${port}" ${more}`);
  const config = `global(workDirectory="${folder}" net.enableDNS="off") module(load="imtcp") ${module}
    input(type="imtcp" address="127.0.0.1" port="${ownPort}" ruleset="relay")
    ruleset(name="relay") { ${action} }\n`;
  writeFileSync(join(folder, 'rsyslog.conf'), config);
  const run = startProgram(findProgram('rsyslogd'), ['-n', '-f', join(folder, 'rsyslog.conf'), '-i', 'NONE']);
  onTestFinished(() => run.kill());
  const client = await waitFor(() => connect(ownPort));
  const lineOf = (n) => `<190>Mar 10 12:00:00 web1 shop[29]: ${textOf(n)}\n`;
  return {
    send: (first, end) =>
      client.write(
        range(end - first)
          .map((n) => lineOf(first + n))
          .join(''),
      ),
  };
}
