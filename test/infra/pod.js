// Does a kubelet's part for one of Logboom's pods, without a container: volumes are folders, and paths lead into them.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder, startForTest } from '../support/logboom.js';
import { waitFor } from '../support/wait.js';

async function secretOf(read, name) {
  return Object.fromEntries(Object.entries((await read('secrets', name)).data).map(([key, text]) => [key, atob(text)]));
}

async function filesOf({ configMap, secret }, read) {
  if (configMap) return (await read('configmaps', configMap.name)).data;
  return secret ? secretOf(read, secret.secretName) : {};
}

async function environmentOf({ env, envFrom }, read) {
  const values = {};
  for (const { configMapRef } of envFrom) Object.assign(values, (await read('configmaps', configMapRef.name)).data);
  for (const { name, value, valueFrom } of env)
    values[name] = value ?? (await secretOf(read, valueFrom.secretKeyRef.name))[valueFrom.secretKeyRef.key];
  return values;
}

/**
 * Resolves once the pod passes its probes. `read(kind, name)` gives a stored object, `get(url)` a response's `status`,
 * and `changes` are variables that name the test's own servers.
 */
export async function runPod({ containers: [container], volumes }, { read, get, changes, port }) {
  const root = scratchFolder();
  const local = (text) => text.replaceAll('/etc/logboom/', `${root}/etc/logboom/`);
  for (const { name, mountPath } of container.volumeMounts) {
    mkdirSync(join(root, mountPath), { recursive: true });
    const files = await filesOf(
      volumes.find((volume) => volume.name === name),
      read,
    );
    for (const [file, text] of Object.entries(files)) writeFileSync(join(root, mountPath, file), local(text));
  }
  const variables = Object.entries({ ...(await environmentOf(container, read)), ...changes });
  const env = Object.fromEntries(variables.map(([name, value]) => [name, local(value)]));
  await startForTest(container.args, { env, cwd: join(root, 'var/lib/logboom'), apiPort: port });
  for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
    const url = `${httpGet.scheme.toLowerCase()}://127.0.0.1:${port}${httpGet.path}`;
    await waitFor(async () => (await get(url)).status === 200, url);
  }
  return { port };
}
