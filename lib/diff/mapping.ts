// Finds the values of a new config that an index would refuse. It asks no server: a field has the type that a given
// mapping declares, or else the one that the old config's first value would have given it.
import { entriesOf, isMap, type Value, WholeFloat } from '../event/values.js';
import { dynamicTypeOf, effectOn, kindOf, type Mapping, readMapping, type ValueKind } from './field-types.js';
import { exampleOf, type MappingWarning, type Whereabouts } from './report.js';
import { familyOf } from './routing.js';
import type { Item, Passed, TrialOutput } from './trial.js';
import type { FieldChange } from './values.js';

/** No index has this many by default. */
const MAX_FIELDS = 20_000;
const UNDECLARED: Mapping = { types: new Map(), detectsDates: true };

type Visit = (name: string, value: Exclude<Value, null | Value[]>) => void;

/** Visits a value and all that is in it, under names with dots. An index also reads a dot in a key as a level. */
function walk(name: string, value: Value, visit: Visit): void {
  if (value === null) return;
  if (Array.isArray(value)) {
    for (const member of value) walk(name, member, visit);
    return;
  }
  if (name !== '') visit(name, value);
  if (!isMap(value)) return;
  for (const [key, member] of entriesOf(value)) {
    const inner = name === '' ? key : `${name}.${key}`;
    visitParents(inner, name.length + 1, visit);
    walk(inner, member, visit);
  }
}

function visitParents(name: string, from: number, visit: Visit): void {
  for (let dot = name.indexOf('.', from); dot > 0; dot = name.indexOf('.', dot + 1)) visit(name.slice(0, dot), {});
}

/** The indices of one output that differ only in their dates. */
class IndexFamily {
  readonly oldKinds = new Map<string, ValueKind>();
  /** The first of each field is the one that would type it, if nothing else does. */
  readonly newKinds = new Map<
    string,
    Map<ValueKind, Pick<MappingWarning, 'count' | 'example'> & { lossless: boolean }>
  >();

  constructor(
    private readonly output: string | undefined,
    private readonly mapping: Mapping,
  ) {}

  *warnings(): Generator<MappingWarning> {
    for (const [name, kinds] of this.newKinds) {
      const typing = this.typeOf(name, [...kinds.keys()][0] as ValueKind);
      for (const [gets, { count, example, lossless }] of typing ? kinds : []) {
        const effect = typing && effectOn(typing.mapped_as, gets);
        if (!effect || (effect === 'truncated' && lossless)) continue;
        yield { field: name, output: this.output, effect, ...typing, gets, count, example };
      }
    }
  }

  private typeOf(name: string, first: ValueKind): Pick<MappingWarning, 'mapped_as' | 'known_from'> | undefined {
    const { types, detectsDates } = this.mapping;
    const declared = types.get(name);
    if (declared) return { mapped_as: declared, known_from: 'mapping' };
    let isOpaque = false;
    // What lies in a `geo_point` or a `flattened` field is no field of its own.
    visitParents(name, 0, (parent) => {
      isOpaque ||= !['object', 'nested', undefined].includes(types.get(parent));
    });
    if (isOpaque) return undefined;
    const old = this.oldKinds.get(name);
    return { mapped_as: dynamicTypeOf(old ?? first, detectsDates), known_from: old ? 'old events' : 'new events' };
  }
}

export class MappingCheck {
  private readonly families = new Map<string, IndexFamily>();
  private readonly hasIndices: boolean;
  private fields = 0;

  /** Without an output that has a mapping, all events are taken to go to one index. */
  constructor(
    outputs: TrialOutput[],
    private readonly given: Mapping | undefined,
  ) {
    this.hasIndices = outputs.some(({ plugin }) => plugin.declaration.search);
  }

  learn(old: Passed): void {
    for (const { oldKinds } of this.familiesOf(old)) {
      walk('', old.event.fields, (name, value) => {
        if (!oldKinds.has(name) && this.fields++ < MAX_FIELDS) oldKinds.set(name, kindOf(value));
      });
    }
  }

  /** Only what has changed is judged, unless the event goes to an index that did not get it before. */
  check(now: Passed, old: Passed | undefined, changes: FieldChange[], where: () => Whereabouts): void {
    const earlier = old ? this.familiesOf(old) : [];
    for (const family of this.familiesOf(now)) {
      const seen = new Set<string>();
      const visit: Visit = (name, value) => this.note(family, name, value, seen, where);
      if (!earlier.includes(family)) walk('', now.event.fields, visit);
      else {
        for (const { field, after = null } of changes) {
          const name = field.slice(1, -1).replaceAll('][', '.');
          if (after !== null) visitParents(name, 0, visit);
          walk(name, after, visit);
        }
      }
    }
  }

  warnings(): MappingWarning[] {
    return [...this.families.values()].flatMap((family) => [...family.warnings()]).sort((a, b) => b.count - a.count);
  }

  private note(
    { newKinds }: IndexFamily,
    name: string,
    value: Parameters<Visit>[1],
    seen: Set<string>,
    where: () => Whereabouts,
  ) {
    const kind = kindOf(value);
    if (!newKinds.has(name) && this.fields++ < MAX_FIELDS) newKinds.set(name, new Map());
    const kinds = newKinds.get(name);
    if (!kinds || seen.has(`${kind} ${name}`)) return;
    seen.add(`${kind} ${name}`);
    const lossless = value instanceof WholeFloat && Number.isInteger(value.value);
    const known = kinds.get(kind);
    if (!known || (known.lossless && !lossless))
      kinds.set(kind, { count: (known?.count ?? 0) + 1, example: exampleOf(where(), { after: value }), lossless });
    else known.count++;
  }

  private familiesOf({ items }: Passed): IndexFamily[] {
    if (!this.hasIndices) return this.family(undefined);
    const indexed = items.filter(({ output, refusal }) => output.plugin.declaration.search && refusal === undefined);
    return indexed.flatMap((item) => this.family(item));
  }

  private family(item: Item | undefined): IndexFamily[] {
    const key = familyOf(item?.name);
    if (!this.families.has(key) && this.fields++ < MAX_FIELDS) {
      const { declaration, options, context } = item?.output.plugin ?? {};
      const template = options && context && declaration?.indexTemplate?.(options, context);
      this.families.set(key, new IndexFamily(item?.output.id, this.given ?? readMapping(template) ?? UNDECLARED));
    }
    const family = this.families.get(key);
    return family ? [family] : [];
  }
}
