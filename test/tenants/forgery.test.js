import { describe, expect, test } from 'vitest';
import { compileTransport } from '../../lib/engine/decode/transport.js';
import { documentOf, makeEvent, runFilters } from '../support/pipeline.js';

const origin = { tenant: 'web', identity: 'token:1' };
const OWN = { tenant: 'forged', identity: 'forged', id: 'forged', more: 'forged' };
const run = async (filters, event) => (await runFilters(`filter { ${filters} }`, [event], { origin })).documents[0];

const READERS = `
  mutate { copy => { "[@metadata]" => "whole" "[@metadata][logboom]" => "own" } }
  mutate { add_field => { "printed" => "%{[@metadata]} %{[@metadata][logboom][tenant]} %{[@metadata][logboom][more]}" } }
  if [@metadata][logboom][tenant] == "web" { mutate { add_tag => "true tenant" } }`;

function expectTruth({ message, ...document }) {
  expect(JSON.stringify(document)).not.toContain('forged');
  expect(document).toMatchObject({ own: origin, tags: expect.arrayContaining(['true tenant']) });
}

describe('[@metadata][logboom]', () => {
  test('is not taken from a body, whose other metadata stays', async () => {
    const document = await run(READERS, { '@metadata': { logboom: OWN, kept: 1 } });
    expectTruth(document);
    expect(document.whole).toEqual({ kept: 1 });
    expect(documentOf(makeEvent({ '@metadata': { logboom: 'forged' } }))['@metadata']).toBeUndefined();
  });

  test.each([
    ['json { source => "message" }', JSON.stringify({ '@metadata': { logboom: OWN } })],
    ['json { source => "message" target => "@metadata" }', JSON.stringify({ logboom: OWN })],
    ['kv { target => "@metadata" }', 'logboom=forged'],
    ['xml { source => "message" target => "@metadata" }', '<a><logboom>forged</logboom></a>'],
    ['json { source => "message" target => "x" } mutate { merge => { "@metadata" => "x" } remove_field => "x" }'],
    ['json { source => "message" target => "x" } mutate { rename => { "x" => "@metadata" } }'],
  ])('is not taken from what `%s` reads', async (filter, message = JSON.stringify({ logboom: OWN })) => {
    expect(JSON.stringify((await run(filter, { message }))['@metadata'] ?? {})).not.toContain('forged');
    expectTruth(await run(filter + READERS, { message }));
  });

  test('is not taken from headers that a config puts into @metadata', () => {
    const fields = [
      { field: '[@metadata]', value: { logboom: 'forged', host: 'a' } },
      { field: '[@metadata][logboom][tenant]', value: 'forged' },
    ];
    const events = Array.from({ length: 40 }, () => makeEvent());
    const add = compileTransport(fields);
    for (const some of [events.slice(0, 1), events.slice(1)]) add(some);
    for (const event of events) expect(documentOf(event)['@metadata']).toEqual({ host: 'a' });
  });

  test.each([
    [
      'javascript',
      `event.set("@metadata", { logboom: { tenant: "for" + "ged" } });
       event.set("seen", [event.get("[@metadata][logboom][tenant]"), event.sprintf("%{[@metadata][logboom][identity]}")]);`,
    ],
    [
      'ruby',
      `event.get("@metadata")["logboom"] = { "tenant" => "for" + "ged" }
       event.set("@metadata", event.get("@metadata").merge("logboom" => "for" + "ged"))
       event.set("seen", [event.get("[@metadata][logboom][tenant]"), event.sprintf("%{[@metadata][logboom][identity]}")])`,
    ],
  ])('is true in %s', async (name, code) => {
    const first = 'event.set("before", event.to_hash_with_metadata())';
    const document = await run(`${name} { code => '${first}\n${code}' }`, { '@metadata': { logboom: OWN } });
    expect(document.seen).toEqual(['web', 'token:1']);
    expect(JSON.stringify(document)).not.toContain('forged');
  });
});
