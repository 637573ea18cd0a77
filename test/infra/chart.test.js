// Helm installs the chart into a real API server. Nothing there runs pods, so the stored ones run as local processes.
import { copyFileSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Agent, request } from 'undici';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { VERSION } from '../../lib/util/version.js';
import { manifests } from '../../scripts/manifests.mjs';
import { readPage, startReader } from '../docs/guide.js';
import { startBulkServer } from '../support/bulk-server.js';
import { makeCertificates } from '../support/certificates.js';
import { condaProgram, missingCondaPackage } from '../support/conda.js';
import { missingKubernetes, startApiServer } from '../support/kube-apiserver.js';
import { scratchFolder } from '../support/logboom.js';
import { freePort } from '../support/ports.js';
import { startProgram } from '../support/processes.js';
import { missingPythonPackage, PACKAGES, runWith } from '../support/python.js';
import { startRedis } from '../support/redis.js';
import { missing } from '../support/tools.js';
import { waitFor } from '../support/wait.js';
import { ROOT } from './checkout.js';
import { runPod } from './pod.js';

const [HELM_PACKAGE, KUBECTL_PACKAGE] = ['kubernetes-helm=4.2.0', 'kubernetes-client=1.34.3'];
const [HELM, KUBECTL] = [condaProgram(HELM_PACKAGE, 'helm'), condaProgram(KUBECTL_PACKAGE, 'kubectl')];
const CHART = join(ROOT, 'infra/helm/logboom');
const GUIDE = readPage('kubernetes.md');
const CUSTOM_KINDS = {
  ScaledObject: 'keda.sh/v1alpha1',
  TriggerAuthentication: 'keda.sh/v1alpha1',
  ServiceMonitor: 'monitoring.coreos.com/v1',
};

async function helm(...args) {
  const run = startProgram(HELM, args);
  if ((await run.ended) !== 0) throw new Error(run.stderr);
  return run.stdout;
}

const render = async (values) =>
  parseAllDocuments(await helm('template', 'logs', CHART, '--set', values)).map((document) => document.toJS());

/** It takes any members. Other tests hold them against the operators' own schemas. */
function definitionOf([kind, apiVersion]) {
  const [[group, name], plural] = [apiVersion.split('/'), `${kind.toLowerCase()}s`];
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
  const versions = [{ name, served: true, storage: true, schema }];
  return {
    metadata: { name: `${plural}.${group}` },
    spec: { group, scope: 'Namespaced', names: { kind, plural }, versions },
  };
}

const noHelm = await missingCondaPackage(HELM_PACKAGE);

describe.skipIf(noHelm)('the chart', () => {
  test('is of this release, and passes the linter', async () => {
    expect(parse(readFileSync(join(CHART, 'Chart.yaml'), 'utf8'))).toMatchObject({
      version: VERSION,
      appVersion: VERSION,
    });
    expect(await helm('lint', '--strict', CHART)).toContain('0 chart(s) failed');
  });

  test('gives what infra/kubernetes holds (if not, run `node scripts/manifests.mjs`)', () => {
    const folder = join(ROOT, 'infra/kubernetes');
    const committed = readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]);
    expect(Object.fromEntries(committed)).toEqual(manifests(HELM));
  });

  test.each([
    ['worker.replica=3', /'replica' not allowed/],
    ['tls.api=true', /tls.api needs tls.existingSecret/],
    ['tls.existingSecret=mine', /built-in pipeline has no TLS/],
    ['tenants.file=a,tenants.existingSecret=b', /not both/],
  ])('refuses %s', (values, message) => expect(render(values)).rejects.toThrow(message));
});

// pip cannot add to a namespace that its target already has, and KEDA's models lie in the same one.
const MODELS = `${PACKAGES}-prometheus-operator`;
const noSchemas = await missingPythonPackage(
  'cloudcoil.models.prometheus_operator==0.80.1.0',
  'cloudcoil.models.prometheus_operator.v1',
  MODELS,
);

test.skipIf(noHelm || noSchemas)(
  "the ServiceMonitor fits the Prometheus Operator's schema, and finds its service",
  async () => {
    const objects = await render('serviceMonitor.enabled=true,tls.existingSecret=mine,tls.api=true');
    const monitor = objects.find(({ kind }) => kind === 'ServiceMonitor');
    const script = `
import json, sys
from cloudcoil.models.prometheus_operator.v1 import ServiceMonitor
print(ServiceMonitor.model_validate_json(sys.argv[1]).model_dump_json(by_alias=True, exclude_unset=True))`;
    expect(JSON.parse((await runWith(MODELS, script, [JSON.stringify(monitor)])).stdout)).toEqual(monitor);
    const { metadata, spec } = objects.find(({ metadata }) => metadata.name === 'logs-logboom-metrics');
    expect(metadata.labels).toMatchObject(monitor.spec.selector.matchLabels);
    expect(spec.ports[0].name).toBe(monitor.spec.endpoints[0].port);
  },
);

const noCluster =
  noHelm ||
  missing('redis-server', 'openssl') ||
  (await missingCondaPackage(KUBECTL_PACKAGE)) ||
  (await missingKubernetes());

describe.skipIf(noCluster)('in an API server', () => {
  let server;
  beforeAll(async () => {
    server = await startApiServer([]);
    for (const kind of Object.entries(CUSTOM_KINDS))
      await server.call('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', definitionOf(kind));
    for (const [kind, version] of Object.entries(CUSTOM_KINDS))
      await waitFor(async () =>
        (await server.call('GET', `/apis/${version}`)).resources.some((one) => one.kind === kind),
      );
  });
  afterAll(() => server?.stop());

  /** A shell in a folder with the project's infra/ and a certificate, whose helm and kubectl reach the server. */
  async function startOperator(replacements) {
    const folder = scratchFolder();
    const config = {
      clusters: [{ name: 'test', cluster: { server: server.url, 'certificate-authority': server.certificates.ca } }],
      users: [{ name: 'test', user: { token: 'admin' } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
      'current-context': 'test',
    };
    writeFileSync(join(folder, 'kubeconfig'), JSON.stringify(config), { mode: 0o600 });
    symlinkSync(join(ROOT, 'infra'), join(folder, 'infra'));
    const { ca, server: pair } = makeCertificates(folder, { hosts: ['logboom-admin.logboom.svc', '127.0.0.1'] });
    copyFileSync(pair.cert, join(folder, 'tls.crt'));
    copyFileSync(pair.key, join(folder, 'tls.key'));
    const PATH = [dirname(HELM), dirname(KUBECTL), process.env.PATH].join(':');
    const env = { PATH, HOME: folder, KUBECONFIG: join(folder, 'kubeconfig') };
    return Object.assign(await startReader({ folder, env, replacements }), { ca });
  }

  const read = (kind, name) => server.call('GET', `/api/v1/namespaces/logboom/${kind}/${name}`);
  const listOf = async (version, kind, namespace = 'logboom') =>
    (await server.call('GET', `/apis/${version}/namespaces/${namespace}/${kind}`)).items;
  const templatesIn = async (namespace) =>
    [
      ...(await listOf('apps/v1', 'deployments', namespace)),
      ...(await listOf('apps/v1', 'statefulsets', namespace)),
    ].map(({ spec }) => spec.template);

  /** Creates each pod as its controller would, and keeps none. */
  async function expectPodsAdmitted(namespace, count) {
    const templates = await templatesIn(namespace);
    expect(templates).toHaveLength(count);
    for (const { metadata, spec } of templates) {
      const volumes = spec.volumes ?? [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }];
      const pod = { metadata: { ...metadata, name: 'trial' }, spec: { ...spec, volumes } };
      await server.call('POST', `/api/v1/namespaces/${namespace}/pods?dryRun=All`, pod);
    }
  }

  async function mayUse(account, resourceAttributes) {
    const review = { spec: { user: `system:serviceaccount:${account}`, resourceAttributes } };
    return (await server.call('POST', '/apis/authorization.k8s.io/v1/subjectaccessreviews', review)).status.allowed;
  }

  async function expectPodsWork(operator) {
    const [redis, bulk] = [await startRedis(), await startBulkServer()];
    onTestFinished(() => redis.stop());
    const secretOf = async (name, key) => atob((await read('secrets', name)).data[key]);
    const changes = { QUEUE_URL: redis.url, ELASTICSEARCH_URL: bulk.url };
    const dispatcher = new Agent({ connect: { ca: readFileSync(operator.ca) } });
    onTestFinished(() => dispatcher.destroy());
    const get = async (url, options) => {
      const { statusCode, body } = await request(url, { dispatcher, ...options });
      return { status: statusCode, text: await body.text() };
    };
    const templates = (await templatesIn()).slice(0, 3);
    const [admin] = await Promise.all(
      templates.map(async ({ spec }) => runPod(spec, { read, changes, get, port: await freePort() })),
    );

    const headers = { authorization: `Bearer ${await secretOf('logboom-variables', 'SHOP_TOKEN')}` };
    const sent = await get(`https://127.0.0.1:${operator.ports[8080]}/`, { method: 'POST', headers, body: 'hello' });
    expect(sent.status).toBe(200);
    await waitFor(() => bulk.stored.length === 1);

    const { url, valueLocation } = (await listOf('keda.sh/v1alpha1', 'scaledobjects'))[0].spec.triggers[0].metadata;
    const login = btoa(`admin:${await secretOf('logboom', 'api-password')}`);
    const { protocol, host, pathname } = new URL(url);
    const { text } = await get(`${protocol}//127.0.0.1:${admin.port}${pathname}`, {
      headers: { host, authorization: `Basic ${login}` },
    });
    expect(valueLocation.split('.').reduce((value, key) => value[key], JSON.parse(text))).toBeGreaterThan(0);
    await waitFor(async () => (await get(`https://127.0.0.1:${admin.port}/metrics`)).text.includes('tenant="shop"'));
  }

  test("the guide's release installs, upgrades and works, with TLS and tenants", async () => {
    const operator = await startOperator([['  http {', '  http { host => "127.0.0.1"']]);
    await operator.follow(GUIDE, ['Install']);
    await expectPodsAdmitted('logboom', 4);
    expect(await listOf('policy/v1', 'poddisruptionbudgets')).toHaveLength(3);
    const rights = [
      { resource: 'pods', verb: 'watch' },
      { resource: 'pods', verb: 'delete' },
      { resource: 'secrets', verb: 'list' },
    ];
    await waitFor(() => mayUse('logboom:logboom-pods', rights[0]));
    expect(await Promise.all(rights.map((right) => mayUse('logboom:logboom-pods', right)))).toEqual([
      true,
      false,
      false,
    ]);

    const upgrade = (flags) =>
      operator.run(`helm upgrade logboom infra/helm/logboom -n logboom --reuse-values ${flags}`);
    const [passwords, before] = [(await read('secrets', 'logboom')).data, await templatesIn()];
    await operator.run('echo "  - { name: mail, tokens: [token-of-the-mail-team] }" >> tenants.yml');
    await upgrade('--set-file tenants.file=tenants.yml');
    expect(atob((await read('secrets', 'logboom-tenants')).data['tenants.yml'])).toContain('mail');
    expect(await templatesIn()).toEqual(before);
    await upgrade('--set tls.api=true,deploy.enabled=true');
    expect((await templatesIn())[0].metadata.annotations).not.toEqual(before[0].metadata.annotations);
    expect((await read('secrets', 'logboom')).data).toEqual(passwords);
    await expectPodsWork(operator);
  });

  test('the other options are accepted too, and an uninstall leaves nothing', async () => {
    const operator = await startOperator();
    const values = {
      redis: { urlSecret: 'redis' },
      existingSecret: 'mine',
      settings: { INGEST_MAX_CONNECTIONS: 1_000_000 },
      archive: { url: 's3://logs/archive' },
      tenants: { existingSecret: 'tenants' },
      kubernetesFilter: { enabled: true, namespace: 'default' },
      ingest: {
        autoscaling: { enabled: true },
        ports: [{ name: 'syslog', port: 5514, servicePort: 514, protocol: 'UDP' }],
        service: { type: 'NodePort', externalTrafficPolicy: 'Local' },
      },
      worker: { autoscaling: { enabled: true, by: 'hpa' }, podSpec: { nodeSelector: { pool: 'logs' } } },
      podLabels: { team: 'platform' },
    };
    writeFileSync(join(operator.folder, 'values.json'), JSON.stringify(values));
    await operator.run('helm install logs infra/helm/logboom -n other --create-namespace -f values.json');
    await expectPodsAdmitted('other', 3);
    expect(await listOf('autoscaling/v2', 'horizontalpodautoscalers', 'other')).toHaveLength(2);
    const { data } = await server.call('GET', '/api/v1/namespaces/other/configmaps/logs-logboom-settings');
    expect(data).toMatchObject({ INGEST_MAX_CONNECTIONS: '1000000', ARCHIVE_URL: 's3://logs/archive' });
    const mayList = (namespace) => mayUse('other:logs-logboom-pods', { resource: 'pods', verb: 'list', namespace });
    await waitFor(() => mayList('default'));
    expect(await mayList('other')).toBe(false);
    await operator.run('helm uninstall logs -n other');
    expect(await templatesIn('other')).toEqual([]);
  });

  test('the plain manifests apply', async () => {
    // No controller here would ever finish deleting the first test's namespace.
    const operator = await startOperator([
      [/(namespace|-n) logboom/g, '$1 plain'],
      ['-k infra/kubernetes', '-k .'],
    ]);
    writeFileSync(join(operator.folder, 'kustomization.yaml'), '{ namespace: plain, resources: [infra/kubernetes] }');
    await operator.follow(GUIDE, ['Without Helm']);
    await expectPodsAdmitted('plain', 4);
  });
});
