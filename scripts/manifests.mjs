// Writes infra/kubernetes/ from the Helm chart, for those who use kubectl or Kustomize. It needs helm on the PATH.
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseAllDocuments, stringify } from 'yaml';
import { manifestOf, ROOT } from './package/manifests.mjs';

const NOTE = '# Generated from infra/helm/logboom by `node scripts/manifests.mjs`. See docs/kubernetes.md.\n';
const VALUES = 'existingSecret=logboom,worker.autoscaling.enabled=true';

/** The chart's objects, by the template that made them. */
function render(helm) {
  const args = ['template', 'logboom', join(ROOT, 'infra/helm/logboom'), '--namespace', 'logboom', '--set', VALUES];
  const files = {};
  for (const document of parseAllDocuments(execFileSync(helm, args, { encoding: 'utf8' }))) {
    const name = /Source: \S*\/(\S+)/.exec(String(document))[1];
    const object = document.toJS();
    // Kustomize sets the namespace, and rolls the pods by the name of the settings.
    delete object.metadata.namespace;
    delete object.spec?.template?.metadata.annotations?.['checksum/config'];
    files[name] = [...(files[name] ?? []), object];
  }
  return files;
}

const hasPods = ({ spec }) => Number(spec?.template !== undefined);

/** The text of each file, by its name. */
export function manifests(helm = 'helm') {
  const { 'config.yaml': configMaps, ...files } = render(helm);
  const kustomization = {
    apiVersion: 'kustomize.config.k8s.io/v1beta1',
    kind: 'Kustomization',
    namespace: 'logboom',
    resources: Object.keys(files).sort(),
    images: [{ name: 'logboom', newTag: manifestOf(ROOT).version }],
    configMapGenerator: configMaps.map(({ metadata, data }) => ({
      name: metadata.name,
      literals: Object.entries(data).map((pair) => pair.join('=')),
    })),
  };
  // Kubernetes reads YAML 1.1, in which a bare `yes` is no text.
  const textOf = (objects) => objects.map((object) => stringify(object, { schema: 'yaml-1.1' })).join('---\n');
  return Object.fromEntries(
    Object.entries({ ...files, 'kustomization.yaml': [kustomization] }).map(([name, objects]) => [
      name,
      NOTE + textOf(objects.toSorted((a, b) => hasPods(b) - hasPods(a))),
    ]),
  );
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [folder, files] = [join(ROOT, 'infra/kubernetes'), manifests()];
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
}
