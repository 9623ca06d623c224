import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sandbox } from '../support/sandbox.js';
import { AWKWARD } from './awkward-files.js';

test('init drafts a pipeline that runs as it is and loses no row', async () => {
  const box = await sandbox();
  await box.startWorker();
  for (const [folder, [files]] of Object.entries(AWKWARD)) {
    for (const [path, content] of Object.entries(files)) box.write(`data/${folder}/${path}`, content);
  }
  expect(await box.cli('init', 'data', '--out', 'draft')).toMatchObject({ code: 0 });
  const run = await box.cli('run', 'draft', '--json');
  expect(run.code, run.stderr).toBe(0);

  const records = Object.values(AWKWARD).reduce((sum, [, count]) => sum + count, 0);
  const draft = readFileSync(join(box.dir, 'draft', 'pipeline.yaml'), 'utf8');
  const facts = [...draft.matchAll(/# One (?:row|member) per (?!item).*\n +(\w+):/g)].map(
    ([, name]) => run.json.tables[name].rows,
  );
  expect(facts.reduce((sum, rows) => sum + rows)).toBe(records);
  expect(await box.sql('select min(order_id) as first from draft.fact_headers')).toEqual([{ first: '001' }]);
  expect(await box.cli('init', 'data', '--out', 'draft')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('exists already'),
  });
});
