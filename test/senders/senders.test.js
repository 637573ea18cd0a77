import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { LOOPBACK, range, request, startIngest, tempFolder } from '../ingest/harness.js';
import { eventsWhen, FULL } from '../inputs/tcp-udp-support.js';
import { makeCertificates } from '../support/certificates.js';
import { drained, scratchFolder, startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { missingPythonPackage } from '../support/python.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { GRPC_PACKAGES, omrelp, openTelemetrySdk, splunkLogging, textOf, winstonLoki } from './clients.js';

const EVENTS = 5000;
const lacksSdk = await missingPythonPackage(
  'opentelemetry-exporter-otlp-proto-grpc==1.45.1',
  'opentelemetry.exporter.otlp.proto.grpc',
  GRPC_PACKAGES,
);

const SENDERS = [
  {
    name: "Python's OpenTelemetry SDK over gRPC",
    input: 'otlp',
    open: openTelemetrySdk,
    isMissing: lacksSdk,
    fields: { service: { name: 'shop' }, log: { level: 'WARN' } },
  },
  {
    name: "Splunk's logging client",
    input: 'splunk_hec',
    open: splunkLogging,
    fields: { severity: 'info', host: { name: 'web-1' }, splunk: { source: 'shop' } },
  },
  {
    name: 'winston-loki with protobuf',
    input: 'loki',
    open: (port) => winstonLoki(port, { json: false }),
    fields: { labels: { app: 'shop' } },
  },
  {
    name: 'winston-loki with JSON',
    input: 'loki',
    open: (port) => winstonLoki(port, { json: true }),
    fields: { labels: { app: 'shop' } },
  },
  {
    name: "rsyslog's omrelp",
    input: 'relp',
    open: omrelp,
    isMissing: missing('rsyslogd'),
    fields: { host: expect.stringMatching(/^127\.0\.0\.1:\d+$/) },
  },
];

/** A node that can be killed and started again, on the same port and queue. */
async function restartable(input) {
  const [cwd, port] = [scratchFolder(), await freePort()];
  const path = join(cwd, 'out.json');
  const config = `input { ${input} { host => "127.0.0.1" port => ${port} } } output { file { path => "${path}" } }`;
  const delivered = () => new Set(existsSync(path) ? readFileSync(path, 'utf8').match(/event \d+ ends/g) : []);
  return { port, delivered, start: () => startForTest(['-e', config], { cwd }) };
}

for (const { name, input, open, fields, isMissing } of SENDERS) {
  describe.skipIf(isMissing)(name, () => {
    it('is held off by a full queue, and then delivers', async () => {
      const node = await startIngest(`${input} { ${LOOPBACK} }`, { faults: { refusal: { ...FULL, waitMs: 1000 } } });
      const sent = (await open(node.port)).send(0, 2);
      await waitFor(() => node.refusals().queue_full);
      node.faults.refusal = undefined;
      await sent;
      const wanted = range(2).map((n) => ({ ...fields, message: expect.stringContaining(textOf(n)) }));
      expect(await eventsWhen(node, 2)).toMatchObject(wanted);
    });

    it(`loses none of ${EVENTS} events when the node is killed mid-run`, async () => {
      const site = await restartable(input);
      const first = await site.start();
      // With the workers paused, all that is acknowledged exists only in the queue.
      expect((await first.command('pause')).code).toBe(0);
      const sender = await open(site.port);
      const stored = async () => sender.acked?.() ?? (await first.ledger()).accepted.events;
      const early = sender.send(0, 4000);
      await waitFor(async () => (await stored()) >= 500);
      await first.kill();
      expect(site.delivered().size).toBe(0);

      const second = await site.start();
      await early;
      await sender.send(4000, EVENTS);
      await second.command('resume');
      await waitFor(() => site.delivered().has(textOf(EVENTS - 1)));
      await drained(second);
      const delivered = site.delivered();
      expect(range(EVENTS).filter((n) => !delivered.has(textOf(n)))).toEqual([]);
    });
  });
}

describe.skipIf(missing('rsyslogd'))("rsyslog's omrelp", () => {
  it('delivers over TLS, with a certificate of its own', async () => {
    const { ca, server, client } = makeCertificates(tempFolder());
    const node = await startIngest(
      `relp { ${LOOPBACK} ssl_enable => true ssl_cert => "${server.cert}" ssl_key => "${server.key}" ssl_cacert => "${ca}" }`,
    );
    const tls = `tls="on" tls.caCert="${ca}" tls.myCert="${client.cert}" tls.myPrivKey="${client.key}" tls.authMode="name" tls.permittedPeer=["localhost"]`;
    await (await omrelp(node.port, tls)).send(0, 1);
    expect(await eventsWhen(node, 1)).toMatchObject([{ sslsubject: 'CN=client' }]);
  });
});

it("knows a HEC ack on another node, and after its own node's death", async () => {
  const site = await restartable('splunk_hec');
  const other = await startIngest(`splunk_hec { ${LOOPBACK} }`);
  const headers = { 'x-splunk-request-channel': 'FE0ECFAD-13D5-401B-847D-77833BD77131' };
  const call = async (port, path, value) =>
    JSON.parse((await request(port, JSON.stringify(value), { path: `/services/collector/${path}`, headers })).text);
  const first = await site.start();
  const { ackId } = await call(site.port, 'event', { event: textOf(0) });
  await first.kill();
  await site.start();
  for (const port of [other.port, site.port])
    expect(await call(port, 'ack', { acks: [ackId, 0] })).toEqual({ acks: { [ackId]: true, 0: false } });
  expect((await call(site.port, 'event', { event: textOf(1) })).ackId).not.toBe(ackId);
  await waitFor(() => site.delivered().size === 2);
});
