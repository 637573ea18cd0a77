import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compileField, dynamicField, FieldError } from '../../lib/event/field.js';
import { compileFieldTemplate, compileTemplate } from '../../lib/event/sprintf.js';
import { addTag, removeTag } from '../../lib/event/tags.js';
import { floatText, rubyText, textOf } from '../../lib/event/text.js';
import { float } from '../../lib/event/values.js';
import { Timestamp } from '../../lib/text/dates/timestamp.js';
import { documentOf, makeEvent, plain } from '../support/pipeline.js';

const received = new Timestamp(Date.UTC(2024, 2, 5, 7, 8, 9));
const eventOf = (fields) => makeEvent(fields, { received });

describe('field references', () => {
  test.each([
    ['a.b', ['a.b']],
    ['[a][b c]', ['a', 'b c']],
    ['[[a][b]][c]', ['a', 'b', 'c']],
    ['', ['']],
  ])('%s has its path', (text, path) => expect(compileField(text).path).toEqual(path));

  test.each(['[a', 'a]', '[a]b', 'a[b]', '[]', '[a][]', '[a[b]]', '[a]'.repeat(501)])('refuses case %#', (text) => {
    expect(() => compileField(text)).toThrow(FieldError);
  });

  test('generated accessors do what the plain walker does', () => {
    const key = fc.constantFrom(
      ...['a', 'b', '0', '1', '-1', 'ms', 'value', 'length', '@metadata', 'constructor', '__proto__', '"\\\n\u2028$&'],
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom('text', 1, null, false, float(2), received),
        fc.array(tie('value'), { maxLength: 2 }),
        fc.array(fc.tuple(key, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
      ),
    }));
    const reference = fc.array(key, { minLength: 1, maxLength: 3 }).map((keys) => `[${keys.join('][')}]`);
    const step = fc.tuple(fc.constantFrom('get', 'has', 'set', 'set', 'remove'), reference, value);
    const play = (steps, fieldOf) => {
      const event = eventOf({});
      const results = steps.map(([method, text, argument]) => {
        try {
          return plain(fieldOf(text)[method](event, eventOf({ argument }).fields.argument));
        } catch (error) {
          return error.name;
        }
      });
      return JSON.stringify([results, documentOf(event)]);
    };
    fc.assert(
      fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
        expect(play(steps, compileField)).toBe(play(steps, dynamicField));
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('__proto__ and constructor are ordinary keys', () => {
    const event = eventOf({});
    expect(compileField('constructor').has(event)).toBe(false);
    compileField('[__proto__][x]').set(event, 1);
    dynamicField('[constructor][prototype][x]').set(event, 2);
    expect({}.x).toBeUndefined();
    expect(JSON.stringify(event.fields)).toContain('"__proto__":{"x":1},"constructor":{"prototype":{"x":2}}');
  });

  test.each([
    ['@timestamp', 'text'],
    ['tags', [1]],
    ['[tags][0]', 'a'],
    ['@metadata', 'text'],
    ['[@metadata][logboom][id]', 'mine'],
    ['[text][inner]', 1],
    ['[list][-3]', 1],
    ['[list][999999999]', 1],
  ])('%s cannot be set to %j', (text, value) => {
    expect(() => compileField(text).set(eventOf({ text: 'x', list: [1] }), value)).toThrow(FieldError);
  });

  test("the event's id can be read, and is never stored", () => {
    const event = eventOf({});
    expect(compileField('[@metadata][logboom][id]').get(event)).toBe(event.id);
    expect(dynamicField('[@metadata][logboom]').get(event)).toEqual({ id: event.id, tenant: 'default' });
    compileField('@metadata').set(event, { logboom: { id: 'other' }, kept: 1 });
    expect(documentOf(event)['@metadata']).toEqual({ kept: 1 });
  });

  test('an error does not show a name that was made from data', () => {
    const event = eventOf({ invalid: 'private[', blocked: '[invalid][private]' });
    expect(() => compileFieldTemplate('%{invalid}]')(event)).toThrow(/^(?!.*private)/);
    expect(() => compileFieldTemplate('%{blocked}')(event).set(event, 1)).toThrow(/^(?!.*private)/);
  });
});

test('tags are added once, and a list that events share is left alone', () => {
  const shared = Object.freeze(['a']);
  const event = eventOf({});
  event.fields.tags = shared;
  for (const tag of ['a', 'b', 'b']) addTag(event, tag);
  removeTag(event, 'a');
  expect(event.fields.tags).toEqual(['b']);
});

describe('text', () => {
  test('a float reads back as itself in both spellings', () => {
    fc.assert(
      fc.property(fc.double({ noNaN: true, noDefaultInfinity: true }), (value) => {
        expect(Number(floatText(value))).toBe(value);
        expect(Number(rubyText(float(value)))).toBe(value);
      }),
      { seed: 1 },
    );
  });

  test("Ruby's to_s", () => {
    expect(rubyText(null)).toBe('');
    expect([1e16, 1e21].map(float).map(rubyText)).toEqual(['10000000000000000.0', '1.0e+21']);
    expect(rubyText([null, 'a"\n#{', { k: float(2) }, 0.00001])).toBe('[nil, "a\\"\\n\\#{", {"k"=>2.0}, 1.0e-05]');
  });

  test("an object's keys come in Java's order", () => {
    expect(textOf({ c: 1, a: received, b: '\u001f' })).toBe('{"a":"2024-03-05T07:08:09.000Z","b":"\\u001F","c":1}');
  });
});

describe('templates', () => {
  test('only the values of fields are escaped', () => {
    const template = compileTemplate('/%{+YYYY/MM}/%{a}/%{missing}', encodeURIComponent);
    expect(template.render(eventOf({ a: '../x' }))).toBe('/2024/03/..%2Fx/%{missing}');
  });

  test('TIME_NOW is the time of receipt', () => {
    const event = eventOf({ '@timestamp': '2001-01-01T00:00:00Z' });
    expect(compileTemplate('%{{TIME_NOW}}').render(event)).toBe('2024-03-05T07:08:09.000Z');
  });

  test('a mistake is known at load, and thrown for each event', () => {
    const template = compileTemplate('%{a[0]}');
    expect(template.problem).toContain('a[0]');
    expect(() => template.render(eventOf({}))).toThrow(FieldError);
  });
});
