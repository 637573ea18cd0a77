/** Makes a log record into an event's fields. */

import { deepCopy, type FieldMap, isMap, type Value } from '../../../../plugin/index.js';
import { asText, Labels, labelName } from '../../common/labels.js';
import type { Attributes, LogRecord, Scope } from './model.js';
import { mapOf } from './scalars.js';
import { SEVERITY_NAMES } from './severity.js';

export type AttributeMode = 'labels' | 'raw';

/** Attributes that ECS has a field for. Of two with one field, the second is the older name. */
export const ECS_FIELDS: Record<string, string> = {
  'service.name': 'service.name',
  'service.version': 'service.version',
  'service.instance.id': 'service.node.name',
  'deployment.environment.name': 'service.environment',
  'deployment.environment': 'service.environment',
  'host.name': 'host.name',
  'host.id': 'host.id',
  'host.arch': 'host.architecture',
  'container.id': 'container.id',
  'container.name': 'container.name',
  'container.image.name': 'container.image.name',
  'k8s.cluster.name': 'orchestrator.cluster.name',
  'k8s.namespace.name': 'orchestrator.namespace',
  'k8s.pod.name': 'orchestrator.resource.name',
  'cloud.provider': 'cloud.provider',
  'cloud.region': 'cloud.region',
  'cloud.availability_zone': 'cloud.availability_zone',
  'cloud.account.id': 'cloud.account.id',
  'process.pid': 'process.pid',
  'thread.id': 'process.thread.id',
  'thread.name': 'process.thread.name',
  'exception.type': 'error.type',
  'exception.message': 'error.message',
  'exception.stacktrace': 'error.stack_trace',
  'code.function.name': 'log.origin.function',
  'code.function': 'log.origin.function',
  'code.file.path': 'log.origin.file.name',
  'code.filepath': 'log.origin.file.name',
  'code.line.number': 'log.origin.file.line',
  'code.lineno': 'log.origin.file.line',
  'log.file.path': 'log.file.path',
};
const INTEGER_FIELDS = ['process.pid', 'process.thread.id', 'log.origin.file.line'];

/** Where a value goes. */
interface Place {
  parents: string[];
  key: string;
}

function placeOf(field: string): Place {
  const parents = field.split('.');
  return { key: parents.pop() ?? '', parents };
}

const KNOWN = new Map(
  Object.entries(ECS_FIELDS).map(([key, field]) => [key, { ...placeOf(field), whole: INTEGER_FIELDS.includes(field) }]),
);
const LEVEL = placeOf('log.level');
const LOGGER = placeOf('log.logger');
const SEVERITY = placeOf('event.severity');
const CREATED = placeOf('event.created');
const ACTION = placeOf('event.action');
const UNSET_ID = /^0*$/;

/** Gives false if another value is there already. */
function put(fields: FieldMap, { parents, key }: Place, value: Value): boolean {
  let map = fields;
  for (const parent of parents) {
    map[parent] ??= {};
    map = map[parent] as FieldMap;
  }
  map[key] ??= value;
  return map[key] === value;
}

function lift(fields: FieldMap, key: string, value: Value): boolean {
  const place = KNOWN.get(key);
  if (!place || !(place.whole ? Number.isInteger(value) : typeof value === 'string')) return false;
  return put(fields, place, value);
}

function ownFields(record: LogRecord, scope: Scope): FieldMap {
  const { body, severityNumber, traceId, spanId } = record;
  const fields: FieldMap = { '@timestamp': record.time ?? record.observedTime };
  if (isMap(body)) fields.body = body;
  else if (body !== null) fields.message = asText(body);
  const level = record.severityText || SEVERITY_NAMES[severityNumber - 1];
  if (level) put(fields, LEVEL, level);
  if (scope.name) put(fields, LOGGER, scope.name);
  if (severityNumber) put(fields, SEVERITY, severityNumber);
  if (record.observedTime) put(fields, CREATED, record.observedTime);
  if (record.eventName) put(fields, ACTION, record.eventName);
  if (!UNSET_ID.test(traceId)) fields.trace = { id: traceId };
  if (!UNSET_ID.test(spanId)) fields.span = { id: spanId };
  if (record.flags) fields['@metadata'] = { otlp: { flags: record.flags } };
  return fields;
}

/** Gives the function that maps the records of one scope. The record's attributes have the first claim to a field. */
export function compileMapping(resource: Attributes, scope: Scope, mode: AttributeMode) {
  const shared = [...scope.attributes, ...resource];
  const named = shared.map(([key, value]) => ({ key, name: labelName(key), value }));
  if (scope.version) named.push({ key: '', name: 'otel_scope_version', value: scope.version });

  function withLabels(record: LogRecord): FieldMap {
    const fields = ownFields(record, scope);
    const labels = new Labels(fields);
    for (const [key, value] of record.attributes) if (!lift(fields, key, value)) labels.add(labelName(key), value);
    for (const { key, name, value } of named) if (!lift(fields, key, value)) labels.add(name, value);
    if (record.droppedAttributes) labels.add('otel_dropped_attributes_count', record.droppedAttributes);
    return fields;
  }

  const rawResource = { attributes: mapOf(resource) };
  const rawScope = { name: scope.name, version: scope.version, attributes: mapOf(scope.attributes) };

  function asSent(record: LogRecord): FieldMap {
    const fields = ownFields(record, scope);
    for (const [key, value] of record.attributes) lift(fields, key, value);
    for (const [key, value] of shared) lift(fields, key, value);
    fields.attributes = mapOf(record.attributes);
    fields.resource = deepCopy(rawResource);
    fields.scope = deepCopy(rawScope);
    if (record.droppedAttributes) fields.dropped_attributes_count = record.droppedAttributes;
    return fields;
  }

  return mode === 'raw' ? asSent : withLabels;
}
