import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import {
  type Connection,
  defineInput,
  hostOption,
  option,
  requiredPortOption,
  sampleAsMessages,
  type TransportField,
  tcpPort,
} from '../../../plugin/index.js';
import { tcpServerTls, tcpTlsOptions } from '../tcp/tls.js';
import { RelpSession } from './session.js';

const { ssl_verification_mode: _, ...tlsOptions } = tcpTlsOptions;

export default defineInput({
  name: 'relp',
  destinationOptions: ['port'],
  ports: tcpPort,
  doc: `Takes messages over RELP, as rsyslog's \`omrelp\` sends them. Each is acknowledged once it is in the queue. While the queue is full or unreachable, connections are not read and nothing is acknowledged, so the sender waits. After a broken connection it repeats what had no ack, so a message may arrive twice.

As in Logstash, a message goes to the codec as it is, with its syslog header: read that with \`grok\`, such as by \`%{SYSLOGLINE}\`. These fields are set, with ECS on and off:

| What | Field |
|---|---|
| The sender's address and port, such as \`192.0.2.7:40112\` | \`host\` |
| The subject of a trusted certificate, in the form of RFC 2253 | \`sslsubject\` |

An index with the mapping of ECS refuses a \`host\` that is text, so rename it in a filter. A message over 10 MiB is answered with 500 and counted, and the session goes on. With \`ssl_cacert\`, only those authorities are trusted, where Logstash also trusts the system's. rsyslog's \`tls.compression\` and TLS without certificates are not supported.`,
  options: {
    host: hostOption,
    port: requiredPortOption,
    codec: option.codec('How a message becomes events.', { default: { name: 'plain', options: {} } }),
    ...tlsOptions,
    ssl_certificate_authorities: option.strings(
      "PEM files, or folders of them, with the authorities that sign the senders' certificates. By default the public ones.",
      { default: [], aliases: ['ssl_cacert'] },
    ),
    ssl_verify: option.boolean('The older form of `ssl_client_authentication`: `false` is `none`.'),
  },
  create(given, context) {
    const authorities = given.ssl_certificate_authorities.flatMap(certificateFiles);
    const tls = tcpServerTls(
      { ...given, ssl_certificate_authorities: authorities, ssl_verification_mode: 'full' },
      context,
    );
    const endpoint = { host: given.host, port: given.port, tls };
    return {
      start: (host) =>
        host.listenTcp(endpoint, (connection) => new RelpSession(connection, host, fieldsOf(connection))),
    };
  },
  sample: {
    options: ['codec'],
    load: ({ codec }, setting) =>
      sampleAsMessages(codec, setting, [{ field: 'host', value: setting.sender, overwrite: true }]),
  },
});

/** A folder is OpenSSL's, with names such as `5ad8a5d6.0`, or holds files with the usual endings. */
function certificateFiles(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => /\.(pem|crt|\d+)$/.test(name) && !name.startsWith('.'));
  // An empty folder must not come to mean the public authorities.
  return names.length > 0 ? names.map((name) => join(path, name)) : [path];
}

function fieldsOf({ sender: { address, subject }, remotePort }: Connection): TransportField[] {
  const fields: TransportField[] = [{ field: 'host', value: `${address}:${remotePort}`, overwrite: true }];
  return subject === undefined ? fields : [...fields, { field: 'sslsubject', value: subject, overwrite: true }];
}
