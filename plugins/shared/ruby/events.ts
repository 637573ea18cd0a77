/** Events on their way to and from Ruby, which keeps `@metadata` among the other fields. */
import { hostname, networkInterfaces } from 'node:os';
import {
  boundedCache,
  compileTemplate,
  Event,
  type FieldMap,
  type FilterContext,
  messageOf,
  parseTimestamp,
  setKey,
  stringifyJson,
  type Template,
  type Timestamp,
  type Value,
} from '../../../plugin/index.js';
import { withoutOwnKey } from '../../../plugin/internal/scripts.js';
import { logFromScript, type ScriptLogLevel } from '../scripts/log.js';
import { askNameServer, type DnsQuestion } from './dns.js';
import type { Answer } from './vm.js';
import { periodsOn, systemZoneName } from './zones.js';

const METADATA = '@metadata';
const templates = boundedCache<Template>(200);

/** Stores the top-level fields that Ruby has touched. */
export function applyFields(event: Event, fields: FieldMap, removed: string[] = []): void {
  for (const key in fields) {
    if (key === METADATA) event.metadata = withoutOwnKey(fields[key] as FieldMap);
    else setKey(event.fields, key, fields[key]);
  }
  for (const key of removed) if (Object.hasOwn(event.fields, key)) setKey(event.fields, key, undefined);
}

/** An event that Ruby has made, with an id of its own under its parent's. */
export function childWith(parent: Event, fields: FieldMap, cancelled: boolean): Event {
  const child = parent.child();
  child.fields = {};
  child.metadata = undefined;
  child.cancelled = cancelled;
  applyFields(child, fields);
  return child;
}

/** What Ruby needs for `[@metadata][logboom]`: the id, and under a tenants file also the tenant and the identity. */
export function ownMetadataOf({ id, origin: { tenant, identity } }: Event): Value {
  return tenant === undefined ? id : [id, tenant, identity ?? null];
}

/** An event that only stands for one in Ruby. */
class StandIn extends Event {
  private readonly realId: string;

  constructor(fields: FieldMap, own: Value | undefined, received: Timestamp) {
    const [id, tenant, identity] = (Array.isArray(own) ? own : [own]).map((part) => part?.toString());
    super({}, { id: String(id), received, tenant, identity }, 0);
    this.realId = String(id);
    applyFields(this, fields);
  }

  override get id(): string {
    return this.realId;
  }
}

/** What Ruby asks Logboom to do, so that it is done exactly as elsewhere in the pipeline. */
export function answersFor(context: FilterContext): Answer {
  function answer([question, subject = null, ...rest]: Value[], repeated: boolean): Value {
    const standIn = () => new StandIn(subject as FieldMap, rest[0], rest[1] as Timestamp);
    const text = typeof rest[2] === 'string' ? rest[2] : '';
    switch (question) {
      case 'sprintf':
        return templates(text, () => compileTemplate(text)).render(standIn());
      case 'matched': {
        const event = standIn();
        context.applyCommonOptions(event);
        return { ...event.fields, [METADATA]: event.metadata ?? {} };
      }
      case 'json':
        return stringifyJson(subject);
      case 'timestamp':
        return parseTimestamp(String(subject)) ?? null;
      case 'zone':
        return periodsOn(String(subject), Number(rest[0]));
      case 'system_zone':
        return systemZoneName();
      case 'hostname':
        return hostname();
      case 'addresses':
        return Object.values(networkInterfaces()).flatMap((all = []) => all.map(({ address }) => address));
      case 'dns':
        return askNameServer([subject, ...rest] as DnsQuestion);
      case 'zone_names':
        return ['UTC', ...Intl.supportedValuesOf('timeZone')].sort();
      default:
        if (!repeated) logFromScript(context.id, question as ScriptLogLevel, String(subject), String(rest[0]));
        return null;
    }
  }
  return (question, repeated) => {
    try {
      return [answer(question, repeated)];
    } catch (error) {
      return [null, messageOf(error)];
    }
  };
}
