import { readFileSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { IS_CI_RUN } from '../support/slow.js';
import { exampleBox, hasRealData, realData } from './running.js';

test.runIf(hasRealData && IS_CI_RUN)('the real file gives the published figures, and a replay brings its rejects in', async () => {
  const box = await exampleBox('canada-jobs');
  const input = box.write('Raw_Dataset.csv', readFileSync(realData('canada-jobs/Raw_Dataset.csv')));
  const summary = await box.run({ input });
  expect(summary.tables.fact_jobs.rows).toBe(504);
  expect(await box.values('select bronze_count, silver_count from starlift.control')).toEqual([['1796', '504']]);
  expect(await box.values('select "column", rule, count from starlift.log_validation')).toEqual(
    expect.arrayContaining([
      ['job_salary', 'default', '557'],
      ['job_title', 'size', '159'],
    ]),
  );
  const rejects = await box.json('rejects', 'canada-jobs');
  expect(new Set(rejects.map(({ line }) => line)).size).toBe(1292);
  expect(rejects.filter(({ reason }) => !/\b(50|200)\b/.test(reason))).toEqual([]);

  rmSync(input);
  await box.sql(`update starlift.validation_definition set column_size = 1000 where column_size in (50, 200)`);
  expect((await box.json('replay', 'canada-jobs')).tables.fact_jobs.rows).toBe(1796);
  expect(await box.json('rejects', 'canada-jobs')).toEqual([]);
  expect(await box.values('select count(job_salary_min), max(length(job_title)) from canada_jobs.fact_jobs')).toEqual([
    ['1796', 106],
  ]);
});

test('the warehouse takes its sizes from the rules, and follows edits to them and to the lookup', async () => {
  const box = await exampleBox('canada-jobs');
  const columns = async () =>
    (
      await box.values(`select attname || ' ' || format_type(atttypid, atttypmod) from pg_attribute
        where attrelid = 'canada_jobs.fact_jobs'::regclass and attnum > 0 order by attnum`)
    ).flat();
  await box.run();
  expect(await columns()).toEqual([
    ...['job_id', 'job_title', 'company_name', 'language_tools', 'city', 'province'].map((name) => `${name} character varying(50)`),
    'level character varying(15)',
    'role character varying(15)',
    'job_salary_min numeric(15,2)',
    'job_salary_max numeric(15,2)',
    expect.stringMatching(/^job_salary_type /),
  ]);

  await box.sql(`update starlift.validation_definition set column_size = 80 where column_name = 'job_title'`);
  await box.sql(`update canada_jobs.job_roles set job_salary_min_base = 56.5 where level = 'LEAD' and role = 'ENGINEER'`);
  await box.run();
  expect(await columns()).toContain('job_title character varying(80)');
  expect(await box.values(`select job_salary_min, job_salary_type from canada_jobs.fact_jobs where job_id = 'job_003'`)).toEqual([
    ['56.50', 'O'],
  ]);
});
