import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import https from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import tls from 'node:tls';
import { Worker } from 'node:worker_threads';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { loadPipeline } from '../../lib/config/load/index.js';
import { certificateProblems, certificatesOf } from '../../lib/status/certificates.js';
import { pollTlsFiles } from '../../lib/tls/renewable.js';
import { catalog, checkWorkerPlugins } from '../../services/node/config.js';
import { connect, LOOPBACK, request, startIngest, tempFolder } from '../ingest/harness.js';
import { makeCertificates } from '../support/certificates.js';
import { javaStores, STORE_PASSWORD } from '../support/java-stores.js';
import { startForTest } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { clientFiles, contents, mountedSecret, overwrite, serverFiles } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'logboom-renewal-'));
afterAll(() => rmSync(folder, { recursive: true }));
const first = makeCertificates(join(folder, 'first'));
const second = makeCertificates(join(folder, 'second'), { days: [-1, 60] });
const ending = makeCertificates(join(folder, 'ending'), { days: [-80, 10] });
const expired = makeCertificates(join(folder, 'expired'), { days: [-30, -1] });

const certificateOf = (path) => new X509Certificate(readFileSync(path));
const pair = ({ cert, key }) => `ssl_enabled => true ssl_certificate => "${cert}" ssl_key => "${key}"`;
const mutual = (files) =>
  `${pair(files)} ssl_client_authentication => required ssl_certificate_authorities => ["${files.ca}"]`;

const sourceOf = (text) => ({ id: 'main', sources: [{ name: 'test.conf', text }], ecs: 'v8', variables: {} });

/** A config whose inputs are made, as those of a running process are. */
async function loadConfig(text) {
  const config = await loadPipeline(sourceOf(text), catalog);
  for (const { declaration, options, context } of config.inputs) await declaration.create(options, context);
  return config;
}

/** Resolves only if the server shows a certificate of this authority. */
const reach = (port, set) => connect(port, contents(clientFiles(set)));

describe('listeners', () => {
  it.each(['http', 'otlp', 'forward', 'beats', 'tcp'])('%s follows a swapped link', async (name) => {
    const secret = mountedSecret(tempFolder(), serverFiles(first));
    const node = await startIngest(`${name} { ${LOOPBACK} ${mutual(secret)} }`);
    const earlier = await reach(node.port, first);
    secret.swap(serverFiles(second));
    await pollTlsFiles();
    await reach(node.port, second);
    await expect(reach(node.port, first)).rejects.toThrow(/certificate/);
    expect(earlier.socket.destroyed).toBe(false);
  });

  it('no longer admits the clients of a removed authority, even with a session from before', async () => {
    const secret = mountedSecret(tempFolder(), serverFiles(first));
    const node = await startIngest(`http { ${LOOPBACK} ${mutual(secret)} }`);
    const agent = new https.Agent(contents(clientFiles(first)));
    const post = () => request(node.port, 'x', { tls: {}, agent });
    expect((await post()).status).toBe(200);
    secret.swap({ ...serverFiles(first), ca: second.ca });
    await pollTlsFiles();
    await expect(post()).rejects.toThrow();
    const renewed = { ...contents(second.client), ca: readFileSync(first.ca) };
    expect((await request(node.port, 'x', { tls: renewed })).status).toBe(200);
  });

  describe.skipIf(missing('openssl', 'keytool'))('with a keystore', () => {
    it.each(['jks', 'p12'])('follows a %s file, and knows when it expires', async (kind) => {
      const [before, after] = stores().map((made) => made[kind]);
      const secret = mountedSecret(tempFolder(), { store: before });
      const text = `http { ${LOOPBACK} ssl_enabled => true keystore => "${secret.store}" keystore_password => "${STORE_PASSWORD}" }`;
      const [node, config] = [await startIngest(text), await loadConfig(`input { ${text} }`)];
      secret.swap({ store: after });
      await pollTlsFiles();
      await reach(node.port, second);
      expect(certificatesOf(config)).toMatchObject([
        { file: secret.store, expiresAt: Date.parse(certificateOf(second.server.cert).validTo) },
      ]);
    });
  });

  const FAULTS = {
    'the key of another certificate': [(files) => overwrite(files.key, second.server.key), /is not the key of/],
    'half a certificate': [
      (files) => writeFileSync(files.cert, readFileSync(second.server.cert).subarray(0, 200)),
      /holds no certificate/,
    ],
    'an empty key': [(files) => writeFileSync(files.key, ''), /holds no private key/],
    'a missing file': [(files) => rmSync(files.cert), /cannot be read/],
    'an expired certificate': [
      (files) => ['cert', 'key'].map((name) => overwrite(files[name], expired.server[name])),
      /has expired/,
    ],
  };
  it.each(Object.keys(FAULTS))('keeps the earlier pair after %s, until that is mended', async (name) => {
    const [spoil, message] = FAULTS[name];
    const files = { cert: join(tempFolder(), 'tls.crt'), key: join(tempFolder(), 'tls.key') };
    const install = ({ server }) => ['cert', 'key'].map((part) => overwrite(files[part], server[part]));
    install(first);
    const text = `http { id => web ${LOOPBACK} ${pair(files)} }`;
    const [node, config] = [await startIngest(text), await loadConfig(`input { ${text} }`)];
    spoil(files);
    await pollTlsFiles();
    await pollTlsFiles();
    await reach(node.port, first);
    expect(certificatesOf(config)).toMatchObject([{ usedBy: 'input web', fault: expect.stringMatching(message) }]);
    install(second);
    await pollTlsFiles();
    await reach(node.port, second);
    expect(certificatesOf(config)[0].fault).toBeUndefined();
  });
});

let madeStores;
function stores() {
  madeStores ??= [first, second].map((set, index) => {
    const prefix = join(folder, `stores-${index}`);
    return { jks: javaStores(prefix, set.server, set.ca).keystore, p12: `${prefix}.p12` };
  });
  return madeStores;
}

describe('expiry', () => {
  const levelsOf = async (options) => {
    const certificates = certificatesOf(await loadConfig(`input { http { ${LOOPBACK} ${options} } }`));
    return certificateProblems([{ name: 'n', certificates }], Date.now()).map(({ level }) => level);
  };

  it.each([
    [[-1, 30], []],
    [[-80, 10], ['warning']],
    [[-0.5, 0.5], []],
    [[-0.9, 0.1], ['warning']],
    [[-30, -1], ['critical']],
  ])('of a certificate for the days %j gives %j', async (days, levels) => {
    expect(await levelsOf(pair(makeCertificates(tempFolder(), { days }).server))).toEqual(levels);
  });

  it('counts a chain by its first end, and authorities by their last', async () => {
    const joined = (name, ...paths) => {
      writeFileSync(join(folder, name), paths.map((path) => readFileSync(path)).join(''));
      return join(folder, name);
    };
    const ca = joined('bundle.crt', expired.server.cert, first.ca);
    expect(await levelsOf(mutual({ ...first.server, ca }))).toEqual([]);
    const cert = joined('chain.crt', first.server.cert, ending.server.cert);
    expect(await levelsOf(pair({ ...first.server, cert }))).toEqual(['warning']);
  });
});

/** A server that takes the clients of one authority at a time, and says whom it has seen. */
async function peer(kind) {
  const options = (set) => ({ ...contents(serverFiles(set)), requestCert: true });
  const server = (kind === 'https' ? https : tls).createServer(options(first));
  const seen = new Set();
  const sockets = new Set();
  server.on('secureConnection', (socket) => {
    seen.add(socket.getPeerCertificate().fingerprint256);
    sockets.add(socket.on('error', () => {}));
    if (kind === 'tls') socket.destroy();
  });
  server.on('request', (received, response) => {
    received.resume();
    response.writeHead(503).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return {
    port: server.address().port,
    renew: (set) => server.setSecureContext(options(set)),
    hasSeen: (set) => seen.has(certificateOf(set.client.cert).fingerprint256),
  };
}

it('has every kind of client show a renewed certificate to a renewed server', async () => {
  const secret = mountedSecret(tempFolder(), { ...clientFiles(first), store: keystoreOf(first) });
  const files = `ssl_certificate => "${secret.cert}" ssl_key => "${secret.key}" ssl_certificate_authorities => ["${secret.ca}"]`;
  const local = (port) => `host => "127.0.0.1" port => ${port}`;
  const quick = 'retry_initial_interval => 0.2 retry_max_interval => 0.2';
  // An HTTPS server keeps its connections, so there it is the client that must give them up.
  const clients = {
    'http output': [
      'https',
      (port) => `output { http { url => "https://127.0.0.1:${port}" http_method => post ${files} ${quick} } }`,
    ],
    'elasticsearch output': [
      'https',
      (port) => `output { elasticsearch { hosts => ["https://127.0.0.1:${port}"] ${files} ${quick} } }`,
    ],
    'http filter': [
      'https',
      (port) => `filter { http { url => "https://127.0.0.1:${port}" target_body => answer ${files} } }`,
    ],
    'tcp output': ['tls', (port) => `output { tcp { ${local(port)} ssl_enabled => true ${files} ${quick} } }`],
    'syslog output': [
      'tls',
      (port) => `output { syslog { ${local(port)} protocol => "ssl-tcp" ssl_verify => true ${files} ${quick} } }`,
    ],
    'redis output': [
      'tls',
      (port) =>
        `output { redis { ${local(port)} data_type => list key => logs ssl_enabled => true ${files} ${quick} } }`,
    ],
    'rabbitmq output': [
      'tls',
      (port) =>
        `output { rabbitmq { ${local(port)} exchange => logs exchange_type => direct ssl => true ${files} ${quick} } }`,
    ],
    'kafka output': [
      'tls',
      (port) =>
        `output { kafka { bootstrap_servers => "127.0.0.1:${port}" topic_id => logs security_protocol => SSL ssl_keystore_location => "${secret.store}" ssl_truststore_location => "${secret.ca}" ${quick} } }`,
    ],
    'tcp input': ['tls', (port) => `input { tcp { mode => client ${local(port)} ssl_enabled => true ${files} } }`],
    'redis input': [
      'tls',
      (port) => `input { redis { ${local(port)} data_type => list key => logs ssl => true ${files} } }`,
    ],
  };
  const peers = await Promise.all(Object.values(clients).map(([kind]) => peer(kind)));
  const sections = Object.values(clients).map(([, section], index) => section(peers[index].port));
  const node = await startForTest(['-e', `input { heartbeat { interval => 1 } }\n${sections.join('\n')}`], {
    cwd: tempFolder(),
  });
  const unseen = (set) => Object.keys(clients).filter((_, index) => !peers[index].hasSeen(set));
  const allSeen = (set) => expect.poll(() => unseen(set), { timeout: 60_000 }).toEqual([]);

  await allSeen(first);
  secret.swap({ ...clientFiles(second), store: keystoreOf(second) });
  for (const server of peers) server.renew(second);
  await allSeen(second);
  const metrics = await (await fetch(`${node.api}/metrics`)).text();
  const users = new Set(metrics.match(/(?<=^logboom_certificate_expiring\{.*used_by=")[^"]+/gm));
  expect(users.size).toBe(peers.length);
});

it('starts a filter thread with the earlier files while the new ones are broken', async () => {
  const secret = mountedSecret(tempFolder(), first.client);
  const sections = (files) => `filter { http { id => asker url => "https://127.0.0.1:9" target_body => answer
    ssl_certificate => "${files.cert}" ssl_key => "${files.key}" } }`;
  const source = sourceOf(sections(secret));
  await checkWorkerPlugins(await loadPipeline(source, catalog));
  secret.swap({ cert: second.client.cert, key: first.client.key });
  const script = `const { workerData: { source, dist } } = require('node:worker_threads');
    Promise.all(['lib/config/load/index.js', 'services/node/config.js'].map((path) => import(dist + path)))
      .then(async ([{ loadPipeline }, { catalog, checkWorkerPlugins }]) => checkWorkerPlugins(await loadPipeline(source, catalog)));`;
  const dist = new URL('../../dist/', import.meta.url).href;
  const onThread = (given) => once(new Worker(script, { eval: true, workerData: { source: given, dist } }), 'exit');
  expect(await onThread(source)).toEqual([0]);
  await expect(onThread(sourceOf(sections(secret).replace('asker', 'other')))).rejects.toThrow('is not the key of');
  await expect(checkWorkerPlugins(await loadPipeline(source, catalog))).rejects.toThrow('is not the key of');
});

function keystoreOf({ client }) {
  const path = `${client.cert}.both.pem`;
  writeFileSync(path, Buffer.concat(Object.values(contents(client))));
  return path;
}

it('renews the API port by itself, and reports a broken pair and an expiry until they are over', async () => {
  const secret = mountedSecret(tempFolder(), ending.server);
  const flags = ['--api.ssl.enabled', '--api.ssl.certificate', secret.cert, '--api.ssl.key', secret.key];
  const config = `input { http { host => "127.0.0.1" port => ${await freePort()} } } output { null {} }`;
  const node = await startForTest(['-e', config, ...flags], { cwd: tempFolder() });
  const get = async (path, { ca }) =>
    (await request(node.apiPort, undefined, { method: 'GET', path, tls: { ca: readFileSync(ca) } })).text;
  const statusWhen = (set, isWanted) =>
    waitFor(async () => {
      const status = JSON.parse(await get('/api/status', set));
      return isWanted(status) && status;
    });
  const metric = async (name, set) =>
    Number(
      new RegExp(`^logboom_certificate_${name}\\{.*used_by="the API".* (\\S+)$`, 'm').exec(
        await get('/metrics', set),
      )[1],
    );

  const soon = await statusWhen(ending, ({ verdict }) => verdict.code === 'certificate_expiring');
  expect(soon.verdict).toMatchObject({ level: 'warning', advice: `Renew ${secret.cert}, which needs no restart.` });
  expect(await metric('expiring', ending)).toBe(1);

  secret.swap({ cert: second.server.cert, key: first.server.key });
  const broken = await statusWhen(ending, ({ verdict }) => verdict.code === 'certificate_broken');
  expect(broken.warnings.join('\n')).toMatch(
    /new TLS files of the API cannot be used, so the earlier ones stay in use/,
  );
  expect(await metric('broken', ending)).toBe(1);
  expect(node.stderr.match(/WARN +The new TLS files of the API/g)).toHaveLength(1);

  secret.swap(second.server);
  await statusWhen(second, ({ verdict, warnings }) => verdict.level === 'ok' && warnings.length === 0);
  expect(await metric('expiry_timestamp_seconds', second)).toBe(
    Date.parse(certificateOf(second.server.cert).validTo) / 1000,
  );
  expect(node.stderr).toContain(`The renewed ${secret.cert} is in use for the API.`);
});

it('reports on the files of the inputs that run, under the ids that they keep through reloads', async () => {
  const cwd = tempFolder();
  const [plain, secure] = [await freePort(), await freePort()].map((port) => `host => "127.0.0.1" port => ${port}`);
  const inputs = [`http { ${plain} }`, `http { ${secure} ${pair(ending.server)} }`];
  const write = (...some) =>
    writeFileSync(join(cwd, 'logstash.conf'), `input { ${some.join(' ')} } output { null {} }`);
  write(...inputs);
  const node = await startForTest(['-f', 'logstash.conf'], { cwd });
  async function warningsWith(...some) {
    const hashOf = (status) => status.nodes[0]?.config_hash;
    const before = await waitFor(async () => hashOf(await node.status()));
    write(...some);
    node.signal('SIGHUP');
    await waitFor(async () => hashOf(await node.status()) !== before);
    return (await node.status()).warnings.filter((warning) => warning.includes('certificate'));
  }
  expect(await warningsWith(inputs[1])).toEqual([expect.stringContaining('The certificate of input http-2 expires')]);
  expect(await warningsWith(inputs[0])).toEqual([]);
});
