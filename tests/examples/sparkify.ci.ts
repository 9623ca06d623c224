import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import pMap from 'p-map';
import { expect, onTestFinished, test } from 'vitest';
import { readDeltaTables } from '../support/python.js';
import { startS3 } from '../support/s3.js';
import { IS_SLOW_RUN } from '../support/slow.js';
import { exampleBox, hasRealData } from './running.js';
import { expectRealFigures, realFolders } from './sparkify-files.js';

  test.runIf(hasRealData && IS_SLOW_RUN)('the real files, from S3 to S3', { timeout: 400_000 }, async () => {
    const s3 = await startS3();
    onTestFinished(() => s3.stop());
    for (const [name, folder] of Object.entries(realFolders())) {
      const files = readdirSync(folder, { recursive: true }).filter((file) => file.endsWith('.json'));
      await pMap(files, (file) => s3.put(`${s3.root}/${name}/${file}`, readFileSync(join(folder, file))), { concurrency: 16 });
    }
    const box = await exampleBox('sparkify', { ...s3.env, STARLIFT_LAKE: `${s3.root}/lake` });
    const summary = await box.run({ logs: `${s3.root}/logs`, songs: `${s3.root}/songs` });
    await expectRealFigures(summary, `${s3.root}/lake/sparkify/gold`, s3.env);
    const layers = ['bronze', 'silver'].map((layer) => `${s3.root}/lake/sparkify/${layer}/log_data`);
    expect((await readDeltaTables(layers, s3.env)).map(({ rows }) => rows.length)).toEqual([8056, 8056]);
  });

test.skipIf(!hasRealData)('the real files, from a folder', async () => {
  const box = await exampleBox('sparkify');
  await expectRealFigures(await box.run(realFolders()), `${box.lake}/sparkify/gold`);
});
