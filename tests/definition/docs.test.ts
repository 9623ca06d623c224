import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../engine/package-root.js';
import { bindPipeline } from '../../engine/plan/bind-pipeline.js';
import { resolvePipeline } from '../../engine/plan/resolve-pipeline.js';

test.each(['README.md', 'docs/pipelines.md'])('the pipeline in %s is valid', async (page) => {
  const file = join(packageRoot, page);
  const [, text] = /```yaml\n(.*?)```/s.exec(readFileSync(file, 'utf8'));
  const { tables } = await bindPipeline(resolvePipeline({ name: page, file, text, sqlFiles: {}, lookups: {} }), {});
  expect(tables.map((table) => table.name)).toEqual(['dim_customer', 'dim_date', 'fact_orders']);
});
