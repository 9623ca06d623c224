import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { csv, idsAndValues, workbench } from './project.js';

let bench, starlift;
beforeAll(async () => {
  bench = await workbench();
  starlift = new Starlift({ env: bench.box.env });
});
afterAll(async () => {
  await starlift.close();
  await bench.close();
});

test('erasing 1 leaves the counts in messages, and the histories that have only those', async () => {
  const project = await bench.project(idsAndValues({ max_rejected: 0 }, { checks: { low: 'from f where v > 90' } }), {
    'in/a.csv': csv('2,x'),
  });
  const counting = await project.start();
  const { cause } = await counting.result().catch((error) => error);
  expect(cause.message).toContain('1 of 1 records');
  project.write('in/a.csv', csv('1,99'));
  await expect(project.run()).rejects.toThrow('{"id":1,"v":99}');
  rmSync(join(project.dir, 'in/a.csv'));
  project.write('in/b.csv', csv('1,5'));
  await project.run();

  await starlift.erase(project.name, 's', 'id', '1', { yes: true });
  expect(
    await project.rows(`select error from starlift.control where pipeline = '{s}' order by run_id limit 2`),
  ).toEqual([[cause.message], [expect.stringContaining('returned 1 row(s), such as:\n  <erased>\n')]]);
  await counting.describe();
});
