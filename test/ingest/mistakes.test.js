import tls from 'node:tls';
import { expect, it, onTestFinished } from 'vitest';
import { waitFor } from '../support/wait.js';
import { connect, LOOPBACK, loadIngest, request, startIngest } from './harness.js';

const warningsOf = async (text) => (await loadIngest(text)).warnings.map((warning) => warning.message ?? warning);

it.each([
  ['file { path => "/a" delimiter => "\\r\\n" }', 'config.support_escapes'],
  ['tcp { port => 1 codec => json_lines { delimiter => "\\n" } }', 'config.support_escapes'],
  ['udp { port => 1 codec => plain { format => "%{message}" } }', 'no effect in an input'],
  ['file { path => "/a" type => one } file { path => "/a" type => two }', 'not by both'],
  ['file { path => "/a" ignore_older => 0 }', 'Leave it out to ignore nothing'],
  ['file { path => "/a" file_chunk_size => 33554432 }', 'At most 10 MiB'],
  ['http { codec => json { target => "doc" } }', 'additional_codecs => {}'],
])('%s loads, with a warning', async (text, warning) => {
  expect(await warningsOf(text)).toEqual([expect.stringContaining(warning)]);
});

it.each([
  'file { path => "/a" delimiter => "|" ignore_older => 60 }',
  'http { codec => json { target => "doc" } additional_codecs => {} }',
  'file { path => "/a" } file { path => "/a" sincedb_path => "own" }',
  'elastic_agent { port => 5044 }',
])('%s loads without one', async (text) => expect(await warningsOf(text)).toEqual([]));

it.each(['http', 'tcp', 'syslog', 'forward', 'elastic_agent'])('%s names TLS that it does not expect', async (name) => {
  const node = await startIngest(`${name} { ${LOOPBACK} }`);
  const socket = tls.connect({ host: '127.0.0.1', port: node.port }).on('error', () => {});
  onTestFinished(() => socket.destroy());
  await waitFor(() => socket.destroyed);
  expect(node.logged).toEqual([expect.stringContaining('The sender uses TLS, and this input does not.')]);
  expect(node.stored()).toBe(0);
});

it('http names gRPC, and otlp a body without records', async () => {
  const node = await startIngest(`otlp { ${LOOPBACK} } http { ${LOOPBACK} }`);
  await (await connect(node.ports[1])).end('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
  for (const body of ['{}', '{"message":"hello"}'])
    await request(node.port, body, { path: '/v1/logs', headers: { 'content-type': 'application/json' } });
  expect(node.logged).toEqual([expect.stringContaining('gRPC'), expect.stringContaining('no log records in 19 bytes')]);
});
