import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runUnitTests } from '../../engine/authoring/unit-tests/run-unit-tests.js';
import { packageRoot } from '../../engine/package-root.js';
import { temporaryFolder } from '../support/temporary-folder.js';

test("the manual's unit test passes on the shop example", async () => {
  const [, unitTest] = /```yaml\n(.*?)```/s.exec(readFileSync(join(packageRoot, 'docs/drafting.md'), 'utf8'));
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'tests'));
  writeFileSync(join(folder, 'tests/orders.yaml'), unitTest);
  const text = readFileSync(join(packageRoot, 'examples/shop/pipeline.yaml'), 'utf8');
  const definition = { name: 'shop', file: join(folder, 'pipeline.yaml'), text, sqlFiles: {}, lookups: {} };
  expect(await runUnitTests(definition)).toMatchObject([{ passed: true }]);
});
