import { readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { IS_CI_RUN } from '../support/slow.js';
import { exampleBox, hasRealData, realData, rowCounts } from './running.js';

const posting = (id, company) =>
  JSON.stringify({ id, company, adverts: { id: `advert-${id}` }, applicants: [{ firstName: 'Ida', age: 30 }] });

test.runIf(hasRealData && IS_CI_RUN)('the real adverts load once, and a further file adds only its rows', async () => {
  const box = await exampleBox('job-adverts');
  box.write('in/data-sample.json', readFileSync(realData('job-adverts/data-sample.json')));
  const first = await box.run({ input: 'in' });
  expect(first.sources.postings).toMatchObject({ files: 1, read: 300, loaded: 300, rejected: 0 });
  const rows = { dt_date: 11_325, dt_date_advert: 11_325, dt_company: 301, dt_advert: 301, ft_applicants: 2150 };
  expect(rowCounts(first)).toEqual(rows);

  const star = `job_adverts.ft_applicants join job_adverts.dt_company using (companyid)
    join job_adverts.dt_advert using (advertid) join job_adverts.dt_date using (dateid)
    join job_adverts.dt_date_advert using (dateadvertid)`;
  expect(await box.values(`select count(*), count(*) filter (where dateid = 0) as undated, sum(age) from ${star}`)).toEqual([
    ['2150', '321', '76270'],
  ]);
  const companies = await box.sql('select * from job_adverts.dt_company where companyid <> 0');
  expect(companies.find(({ company }) => company === 'Bergnaum-Pagac')).toMatchObject({
    city: 'Xinxu',
    sector: 'Engineering',
    firmidcrc32: '2327677682',
  });
  for (const { company, city, sector, firmidcrc32 } of companies) {
    expect(Number(firmidcrc32)).toBe(crc32((company + city + sector).replace(/[^A-Za-z0-9]/g, '').toLowerCase()));
  }

  const everything = () => box.sql(`select * from ${star} where postingid <> 'new' order by applicantid`);
  const before = await everything();
  const second = await box.run({ input: 'in' });
  expect(second.sources.postings).toMatchObject({ files: 0, read: 0 });
  expect(rowCounts(second)).toEqual(rows);

  box.write('in/a-further.json', posting('new', 'Aardvark'));
  const third = await box.run({ input: 'in' });
  expect(third.sources.postings).toMatchObject({ files: 1, read: 1 });
  expect(third.tables.ft_applicants.mode).toBe('incremental');
  expect(rowCounts(third)).toEqual({ ...rows, dt_company: 302, dt_advert: 302, ft_applicants: 2151 });
  expect(await everything()).toEqual(before);
});

test('a workflow started on Temporal alone makes the tables, with their columns in order', async () => {
  const box = await exampleBox('job-adverts');
  const start = { taskQueue: 'starlift', workflowId: 'by-hand', args: [{ pipeline: 'job-adverts' }] };
  expect(await box.client.workflow.execute('runPipeline', start)).toMatchObject({ status: 'FINISHED' });
  const columns = await box.values(`select table_name, string_agg(column_name, ', ' order by ordinal_position)
    from information_schema.columns where table_schema = 'job_adverts' group by 1`);
  expect(Object.fromEntries(columns)).toEqual({
    dt_date: 'dateid, day_date, day, month, year',
    dt_date_advert: 'dateadvertid, day_date, day, month, year',
    dt_company: 'companyid, firmidcrc32, city, company, sector',
    dt_advert: 'advertid, dateadvertid, publicationdatetime, id, activedays, applyurl, status, benefits, title',
    ft_applicants: 'applicantid, companyid, advertid, dateid, applicationdate, age, postingid, firstname, lastname, skills',
  });
});

test('a missing path fails plainly, and a broken line is a reject whose neighbours load', async () => {
  const box = await exampleBox('job-adverts');
  const missing = await box.cli('run', 'job-adverts', '--set', 'input=in');
  expect(missing.code).toBe(1);
  expect(missing.stdout + missing.stderr).toContain(`${box.dir}/in`);
  expect(missing.stdout + missing.stderr).not.toMatch(/^\s+at /m);

  const lines = Array.from({ length: 12 }, (_, index) => posting(index, 'Acme'));
  const file = box.write('in/a.json', lines.with(4, '{"id": "cut').join('\n'));
  expect((await box.run({ input: 'in' })).tables.ft_applicants.rows).toBe(11);
  expect(await box.json('rejects', 'job-adverts')).toMatchObject([{ file, line: 5, raw: '{"id": "cut' }]);
});
