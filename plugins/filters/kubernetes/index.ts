import {
  addTag,
  compileField,
  defineLookup,
  type Event,
  entriesOf,
  type Field,
  type FieldMap,
  isMap,
  type Outcome,
} from '../../../plugin/index.js';
import { Api } from './api.js';
import { DOC, type Options, options } from './options.js';
import { compilePodFields } from './pod-fields.js';
import { Pods } from './pods.js';
import { Watcher } from './watcher.js';

/** Each has the field of the container codec and the otlp input, then Filebeat's, then Fluent Bit's. */
const USUAL_FIELDS = {
  uid_field: ['[orchestrator][resource][id]', '[kubernetes][pod][uid]', '[kubernetes][pod_id]'],
  namespace_field: ['[orchestrator][namespace]', '[kubernetes][namespace]', '[kubernetes][namespace_name]'],
  pod_field: ['[orchestrator][resource][name]', '[kubernetes][pod][name]', '[kubernetes][pod_name]'],
};

function firstText(fields: Field[], event: Event): string | undefined {
  for (const field of fields) {
    const value = field.get(event);
    if (typeof value === 'string' && value !== '') return value;
  }
  return undefined;
}

/** A static pod's logs carry a hash without dashes in place of the UID that the API server knows. */
const isUid = (text: string | undefined): text is string => text?.length === 36;

function compileKey(options: Options): (event: Event) => string | undefined {
  const isChosen = (options.uid_field ?? options.namespace_field ?? options.pod_field) !== undefined;
  const fieldsOf = (name: keyof typeof USUAL_FIELDS) =>
    (isChosen ? [options[name] ?? []].flat() : USUAL_FIELDS[name]).map(compileField);
  const [uids, namespaces, names] = [fieldsOf('uid_field'), fieldsOf('namespace_field'), fieldsOf('pod_field')];
  return (event) => {
    const uid = firstText(uids, event);
    if (isUid(uid)) return uid;
    const [namespace = options.watch_namespace, name] = [firstText(namespaces, event), firstText(names, event)];
    return namespace && name ? `${namespace}/${name}` : undefined;
  };
}

/** What an agent has put under the target stays, unless the API server has a value for the same field. */
function merge(target: Field, event: Event, fields: FieldMap): void {
  const own = target.get(event);
  const merged = isMap(own) ? own : {};
  for (const [name, value] of entriesOf(fields)) {
    const before = merged[name];
    merged[name] = isMap(before) && isMap(value) ? { ...before, ...value } : value;
  }
  target.set(event, merged);
}

export default defineLookup({
  name: 'kubernetes',
  doc: DOC,
  options,
  rerun: () => ({ varies: 'asks about pods, which may be gone by now' }),
  create(options, context) {
    if (options.namespace_field !== undefined && options.pod_field === undefined)
      throw context.invalid('namespace_field', 'It needs `pod_field`.');
    if (options.pod_field !== undefined && (options.namespace_field ?? options.watch_namespace) === undefined)
      throw context.invalid('pod_field', 'It needs `namespace_field` or `watch_namespace`.');
    const target = compileField(options.target);
    const pods = new Pods(compilePodFields(options), options.keep_deleted * 1000);
    const watcher = new Watcher(new Api(options, context), pods);
    const fail = (event: Event) => {
      for (const tag of options.tag_on_failure) addTag(event, tag);
    };
    return {
      key: compileKey(options),
      peek: (key) => pods.get(key),
      async load(keys) {
        await watcher.firstTry;
        if (watcher.failure) throw watcher.failure;
        return keys.map((key) => pods.get(key));
      },
      apply(event: Event, fields: FieldMap | undefined): Outcome {
        if (fields) merge(target, event, fields);
        else fail(event);
        return fields ? 'matched' : 'failed';
      },
      fail,
      cache: { size: 0 },
      keysPerCall: Number.POSITIVE_INFINITY,
      timeoutMs: options.timeout * 1000,
      start: (_signal, report) => void watcher.run(report),
      close: () => watcher.close(),
    };
  },
});
