import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pMap from 'p-map';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { readDeltaTables, readPlainParquet } from '../support/python.js';
import { startS3 } from '../support/s3.js';
import { exampleBox, hasRealData, realData, rowCounts } from './running.js';

const ROWS = { songplays: 6820, users: 96, songs: 209, artists: 194, time: 6813 };

async function expectRealFigures(summary, gold, env?) {
  expect(summary.sources).toMatchObject({
    log_data: { files: 30, read: 8056, rejected: 0 },
    song_data: { files: 14_896, read: 14_896, rejected: 0 },
  });
  expect(rowCounts(summary)).toEqual(ROWS);
  const tables = await readDeltaTables(Object.keys(ROWS).map((table) => `${gold}/${table}`), env);
  expect(tables.map(({ rows }) => rows.length)).toEqual(Object.values(ROWS));
  expect(tables.map(({ partitionBy }) => partitionBy.join())).toEqual(['year,month', '', 'year,artist_id', '', 'year,month']);
  expect(tables.map(({ columns }) => columns.join(', '))).toEqual([
    'songplay_id, start_time, user_id, level, song_id, artist_id, session_id, location, user_agent, year, month',
    'user_id, first_name, last_name, gender, level',
    'song_id, title, artist_id, year, duration',
    'artist_id, name, location, latitude, longitude',
    'start_time, hour, day, week, month, year, weekday',
  ]);
  const [songplays, users] = tables.map(({ rows }) => rows);
  expect(songplays.filter(({ song_id }) => song_id !== null)).toHaveLength(319);
  expect(new Set(songplays.map(({ songplay_id }) => songplay_id)).size).toBe(6820);
  expect(users.filter(({ level }) => level === 'paid')).toHaveLength(22);
  expect(await readPlainParquet(`${gold}/songplays`, env)).toHaveLength(6820);
}

describe.skipIf(!hasRealData)('the real files', () => {
  let folders;
  beforeAll(() => {
    folders = { logs: realData('sparkify/log_data'), songs: mkdtempSync(join(tmpdir(), 'starlift-songs-')) };
    execFileSync('tar', ['-xzf', realData('sparkify/song_data.tar.gz'), '-C', folders.songs]);
  });
  afterAll(() => rmSync(folders.songs, { recursive: true }));

  test('from a folder', async () => {
    const box = await exampleBox('sparkify');
    await expectRealFigures(await box.run(folders), `${box.lake}/sparkify/gold`);
  });

  test('from S3 to S3', { timeout: 400_000 }, async () => {
    const s3 = await startS3();
    onTestFinished(() => s3.stop());
    for (const [name, folder] of Object.entries(folders)) {
      const files = readdirSync(folder, { recursive: true }).filter((file) => file.endsWith('.json'));
      await pMap(files, (file) => s3.put(`${s3.root}/${name}/${file}`, readFileSync(join(folder, file))), { concurrency: 16 });
    }
    const box = await exampleBox('sparkify', { ...s3.env, STARLIFT_LAKE: `${s3.root}/lake` });
    const summary = await box.run({ logs: `${s3.root}/logs`, songs: `${s3.root}/songs` });
    await expectRealFigures(summary, `${s3.root}/lake/sparkify/gold`, s3.env);
    const layers = ['bronze', 'silver'].map((layer) => `${s3.root}/lake/sparkify/${layer}/log_data`);
    expect((await readDeltaTables(layers, s3.env)).map(({ rows }) => rows.length)).toEqual([8056, 8056]);
  });
});
