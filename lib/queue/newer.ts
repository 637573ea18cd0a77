// A later release can add a kind or a member to a format without raising its version. Such data is refused as newer.
import { LogboomError } from '../errors/index.js';
import type { SegmentFormat, SegmentSource } from './segment.js';

export const newerData = (holder: string, what: string): LogboomError =>
  new LogboomError('LB_DATA_NEWER', `A stored ${holder} has ${what}, which this release does not know.`);

type Members<Shape> = Record<keyof Shape, true>;

const SOURCE_MEMBERS: Members<SegmentSource> = {
  input: true,
  ecs: true,
  format: true,
  sender: true,
  tenant: true,
  identity: true,
  transport: true,
  decorations: true,
};

const FORMAT_MEMBERS: { [Format in SegmentFormat as Format['kind']]: Members<Format> } = {
  codec: { kind: true, codec: true, stream: true },
  msgpack: { kind: true },
  forward: { kind: true, tag: true },
  protocol: { kind: true, name: true, options: true },
  joined: { kind: true, filter: true },
  resumed: { kind: true },
  hop: { kind: true, version: true, route: true },
  stored: { kind: true, position: true, onlyOutput: true, onlyPath: true },
};

const ECS_MODES: Record<SegmentSource['ecs'], true> = { disabled: true, v8: true };

function requireKnown(names: string[], known: object, what: string): void {
  const unknown = names.find((name) => !Object.hasOwn(known, name));
  if (unknown !== undefined) throw newerData('batch', `${what} ${JSON.stringify(unknown)}`);
}

/** Throws `LB_DATA_NEWER` if the source describes its segments in terms that this release would pass over. */
export function requireKnownSource(source: SegmentSource): void {
  const { format, ecs } = source;
  requireKnown([format.kind], FORMAT_MEMBERS, 'a segment of the kind');
  requireKnown(Object.keys(format), FORMAT_MEMBERS[format.kind], `a ${format.kind} segment with the member`);
  requireKnown(Object.keys(source), SOURCE_MEMBERS, 'a segment with the member');
  requireKnown([ecs], ECS_MODES, 'a segment in the ECS mode');
}
