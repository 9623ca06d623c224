import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../engine/package-root.js';
import { STARLIFT, startNode } from '../support/command.js';
import { IS_SLOW_RUN } from '../support/slow.js';
import { exampleBox, rowCounts } from './running.js';

const ROWS = {
  'canada-jobs': { fact_jobs: 6 },
  helpdesk: { dim_agent: 7, fact_tickets: 3 },
  'job-adverts': { dt_date: 11_325, dt_date_advert: 11_325, dt_company: 5, dt_advert: 6, ft_applicants: 8 },
  rentals: { dim_customer: 5, dim_bike: 4, dim_date: 5845, fact_rental: 6 },
  shop: { dim_customer: 6, dim_date: 4019, fact_orders: 7 },
  sparkify: { songplays: 5, users: 2, songs: 3, artists: 2, time: 4 },
  'top-films': { top_movie: 4 },
};
const examples = readdirSync(join(packageRoot, 'examples'));

/** Other tests run these examples on their own data too. */
const RUN_ELSEWHERE = ['canada-jobs', 'job-adverts', 'rentals', 'shop', 'top-films'];

test.each(examples.filter((example) => IS_SLOW_RUN || !RUN_ELSEWHERE.includes(example)))('%s loads its own data, and passes verify', async (example) => {
  const box = await exampleBox(example);
  expect(rowCounts(await box.run())).toEqual(ROWS[example]);
  const verified = await box.json('verify', example);
  expect(verified).toMatchObject({ passed: true, warnings: [] });
  expect(rowCounts(verified)).toEqual(ROWS[example]);
});

test.each(examples)('%s passes its unit tests', async (example) => {
  const { code, json } = await startNode([STARLIFT, 'test', example, '--json'], { cwd: packageRoot, env: process.env }).done;
  expect(json.filter(({ passed }) => !passed)).toEqual([]);
  expect(json.length).toBeGreaterThan(0);
  expect(code).toBe(0);
});
