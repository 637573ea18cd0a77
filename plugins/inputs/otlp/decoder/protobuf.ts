/** OTLP's messages for logs in protobuf. Unknown fields are skipped. */
import { MAX_NESTING, type Value } from '../../../../plugin/index.js';
import { DELIMITED, delimitedField, FIXED32, FIXED64, tag, VARINT, WireReader } from '../../common/protobuf.js';
import { type Attributes, type Encoding, type Group, type LogRecord, type Scope, TooDeep, tally } from './model.js';
import { doubleOf, mapOf, timestampOf } from './scalars.js';

/** The one repeated field of the request, a resource, an array and a list of pairs. */
const MEMBERS = tag(1, DELIMITED);
/** `ResourceLogs` and `ScopeLogs` have the same form: what they describe, and their list. */
const LOGS = { subject: tag(1, DELIMITED), list: tag(2, DELIMITED) };
const PAIR = { key: tag(1, DELIMITED), value: tag(2, DELIMITED) };
const SCOPE = { name: tag(1, DELIMITED), version: tag(2, DELIMITED), attributes: tag(3, DELIMITED) };
const VALUE = {
  string: tag(1, DELIMITED),
  bool: tag(2, VARINT),
  int: tag(3, VARINT),
  double: tag(4, FIXED64),
  array: tag(5, DELIMITED),
  pairs: tag(6, DELIMITED),
  bytes: tag(7, DELIMITED),
};
const RECORD = {
  time: tag(1, FIXED64),
  severityNumber: tag(2, VARINT),
  severityText: tag(3, DELIMITED),
  body: tag(5, DELIMITED),
  attributes: tag(6, DELIMITED),
  droppedAttributes: tag(7, VARINT),
  flags: tag(8, FIXED32),
  traceId: tag(9, DELIMITED),
  spanId: tag(10, DELIMITED),
  observedTime: tag(11, FIXED64),
  eventName: tag(12, DELIMITED),
};

/** The event's own levels lie around a value. */
const VALUE_LEVELS = MAX_NESTING - 3;

function readMembers<T>(list: WireReader, levels: number, read: (member: WireReader, levels: number) => T): T[] {
  if (levels === 0) throw new TooDeep();
  const members: T[] = [];
  for (let found = list.next(); found; found = list.next()) {
    if (found === MEMBERS) members.push(read(list.message(), levels - 1));
    else list.skip(found);
  }
  return members;
}

function readValue(reader: WireReader, levels: number): Value {
  let value: Value = null;
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === VALUE.string) value = reader.text();
    else if (found === VALUE.int) value = reader.int64();
    else if (found === VALUE.bool) value = reader.varint() !== 0;
    else if (found === VALUE.double) value = doubleOf(reader.double());
    else if (found === VALUE.array) value = readMembers(reader.message(), levels, readValue);
    else if (found === VALUE.pairs) value = mapOf(readMembers(reader.message(), levels, readPair));
    else if (found === VALUE.bytes) value = reader.text('base64');
    else reader.skip(found);
  }
  return value;
}

function readPair(reader: WireReader, levels: number): Attributes[number] {
  let key = '';
  let value: Value = null;
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === PAIR.key) key = reader.text();
    else if (found === PAIR.value) value = readValue(reader.message(), levels);
    else reader.skip(found);
  }
  return [key, value];
}

function readScope(bytes: Buffer): Scope {
  const reader = new WireReader(bytes);
  const scope: Scope = { name: '', version: '', attributes: [] };
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === SCOPE.name) scope.name = reader.text();
    else if (found === SCOPE.version) scope.version = reader.text();
    else if (found === SCOPE.attributes) scope.attributes.push(readPair(reader.message(), VALUE_LEVELS));
    else reader.skip(found);
  }
  return scope;
}

function readRecord(request: Buffer, start: number, end: number): LogRecord {
  const reader = new WireReader(request, start, end);
  const record: LogRecord = {
    time: undefined,
    observedTime: undefined,
    severityNumber: 0,
    severityText: '',
    body: null,
    attributes: [],
    droppedAttributes: 0,
    flags: 0,
    traceId: '',
    spanId: '',
    eventName: '',
  };
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === RECORD.attributes) record.attributes.push(readPair(reader.message(), VALUE_LEVELS));
    else if (found === RECORD.time) record.time = timestampOf(reader.fixed64());
    else if (found === RECORD.body) record.body = readValue(reader.message(), VALUE_LEVELS);
    else if (found === RECORD.observedTime) record.observedTime = timestampOf(reader.fixed64());
    else if (found === RECORD.severityNumber) record.severityNumber = Number(reader.int64()) | 0;
    else if (found === RECORD.severityText) record.severityText = reader.text();
    else if (found === RECORD.traceId) record.traceId = reader.text('hex');
    else if (found === RECORD.spanId) record.spanId = reader.text('hex');
    else if (found === RECORD.flags) record.flags = reader.fixed32();
    else if (found === RECORD.eventName) record.eventName = reader.text();
    else if (found === RECORD.droppedAttributes) record.droppedAttributes = reader.varint() >>> 0;
    else reader.skip(found);
  }
  return record;
}

/** Calls `onMember` with the reader at each member of the list, and gives the subject, which may come last. */
function walkLogs(reader: WireReader, onMember: () => void): Buffer | undefined {
  let subject: Buffer | undefined;
  for (let found = reader.next(); found; found = reader.next()) {
    if (found === LOGS.list) onMember();
    else if (found === LOGS.subject) subject = reader.slice();
    else reader.skip(found);
  }
  return subject;
}

function groupsOf(request: Buffer): Group[] {
  const count = tally();
  const reader = new WireReader(request);
  const groups: Group[] = [];
  for (let found = reader.next(); found; found = reader.next()) {
    if (found !== MEMBERS) {
      reader.skip(found);
      continue;
    }
    const resourceLogs = reader.message();
    const first = groups.length;
    const resource = walkLogs(resourceLogs, () => {
      count();
      const scopeLogs = resourceLogs.message();
      const bounds: number[] = [];
      const scope = walkLogs(scopeLogs, () => {
        count();
        bounds.push(scopeLogs.delimited(), scopeLogs.at);
      });
      if (bounds.length > 0) groups.push({ resource: undefined, scope, bounds });
    });
    for (const group of groups.slice(first)) group.resource = resource;
  }
  return groups;
}

export const protobuf: Encoding = {
  groups: groupsOf,
  resource: (bytes) => readMembers(new WireReader(bytes), VALUE_LEVELS + 1, readPair),
  scope: readScope,
  record: readRecord,
  request: ({ resource, scope }, record) =>
    delimitedField(
      1,
      delimitedField(1, resource),
      delimitedField(2, delimitedField(1, scope), delimitedField(2, record)),
    ),
};
