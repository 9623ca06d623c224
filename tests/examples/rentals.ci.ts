import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../engine/package-root.js';
import { embeddedHome } from '../support/embedded-home.js';
import { until } from '../support/until.js';

test("rentals needs nothing set up, and its README's commands give a customer a new version", async () => {
  const home = embeddedHome();
  const dev = home.spawn('dev');
  await until(() => dev.output().includes('Starlift is ready'));
  const readme = readFileSync(join(packageRoot, 'examples/rentals/README.md'), 'utf8');
  const results = [];
  for (const [, command, argument] of readme.matchAll(/^starlift (run|sql) (\w+|"(?!drop)[^"]+")/gm)) {
    const { code, stderr, json } = await home.cli(command, argument.replaceAll('"', ''), '--json');
    expect(code, stderr).toBe(0);
    results.push(json);
  }
  expect(results[0].tables).toMatchObject({ dim_customer: { rows: 5 }, fact_rental: { rows: 6 } });
  expect(results.at(-1).map(Object.values)).toEqual([
    [1, 'Ada Okafor', 'Leeds', false],
    [3, 'Ada Okafor', 'Leeds', false],
    [100, 'Ada Okafor', 'York', true],
  ]);
  expect((await home.cli('verify', 'rentals', '--json')).json).toMatchObject({ passed: true });
});
