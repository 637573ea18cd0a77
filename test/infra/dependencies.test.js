import { readFileSync } from 'node:fs';
import semver from 'semver';
import { expect, it } from 'vitest';
import { NATIVE } from '../../scripts/package/libraries.mjs';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');
const { engines, devDependencies, optionalDependencies } = JSON.parse(read('package.json'));

it('says why each package that asks for a later Node is safe on ours', () => {
  const oldest = `^${semver.minVersion(engines.node).major}`;
  const later = Object.entries(JSON.parse(read('package-lock.json')).packages)
    .filter(([, { engines: wanted }]) => wanted?.node && !semver.intersects(wanted.node, oldest))
    .map(([path, { version }]) => `${path.split('node_modules/').at(-1)}@${version}`);
  const section = read('docs/dependencies.md').split('## Node 20')[1];
  const listed = [...section.matchAll(/^\| `(.+?)`/gm)].map(([, name]) => name);
  expect(listed.sort()).toEqual(later.sort());
});

it('pins BullMQ, whose key layout our scripts use', () => {
  expect(semver.valid(devDependencies.bullmq)).toBe(devDependencies.bullmq);
});

it.each(NATIVE)("names the binaries of %s for other platforms at the bundled library's version", (library) => {
  const own = JSON.parse(read(`node_modules/${library}/package.json`)).optionalDependencies;
  const listed = Object.entries(optionalDependencies).filter(([name]) => name in own);
  expect(listed.map(([name]) => name).join()).toMatch(/darwin-arm64.*linux-arm64.*win32-x64/);
  expect(own).toMatchObject(Object.fromEntries(listed));
});
