import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { verify } from '../../engine/inspect/verify/verify.js';
import * as borrowing from '../../engine/model/borrowed-dimension.js';
import { slowCases } from '../support/slow.js';
import { FEB, JAN, MAR, snapshot, withSnapshots } from './snapshots.js';
import { workbench } from './project.js';

const bench = await workbench();
afterAll(bench.close);

const sales = (lender, reference = {}, fact = {}) => ({
  sources: { sales: { path: 'in/*.csv', columns: { n: 'integer', id: 'text', day: 'date' } } },
  facts: {
    sold: {
      sql: 'select n, id as _id, day from sales',
      references: { ck: { dimension: `${lender}.customer`, match: '_id', as_of: 'day', ...reference } },
      ...fact,
    },
  },
});
const SALES = { 'in/1.csv': `n,id,day\n1,A,${JAN}\n2,A,${MAR}\n3,B,${MAR}\n` };

async function pair(fact = {}) {
  const lender = await bench.project(withSnapshots(), { [`in/${JAN}.csv`]: snapshot('A') });
  await lender.run();
  const borrower = await bench.project(sales(lender.name, {}, fact), SALES);
  await borrower.run();
  const cities = async () =>
    (
      await borrower.rows(
        `select if_known from {s}.sold left join (select ck, coalesce(city, '?') as if_known from ${lender.name}.customer) c using (ck) order by n`,
      )
    ).flat();
  return { lender, borrower, cities };
}

test.each([...slowCases({}), { grain: 'n' }])(
  'a borrower follows whatever its lender has done, and adds no member: %j',
  async (fact) => {
    const { lender, borrower, cities } = await pair(fact);
    expect(await cities()).toEqual(['Leeds', 'Leeds', '?']);
    expect(await lender.rows('select id from {s}.customer where ck <> 0')).toEqual([['A']]);
    expect((await borrower.run()).tables.sold.mode).toBe('unchanged');

    lender.write(`in/${FEB}.csv`, snapshot('A,York,1', 'B,Hull,1'));
    const moved = await lender.run();
    const context = { database: bench.database, lake: bench.box.lake, signal: new AbortController().signal };
    const behind = expect.stringContaining(`${lender.name}.customer has changed`);
    expect(await verify(context, borrower.name)).toMatchObject({ passed: true, warnings: [behind] });
    expect((await borrower.run()).tables.sold.mode).toBe('incremental');
    expect(await cities()).toEqual(['Leeds', 'York', 'Hull']);
    expect(await verify(context, borrower.name)).toMatchObject({ passed: true, warnings: [] });

    await lender.run({ undo: moved.run_id });
    await lender.run({ replay: true });
    await borrower.run();
    expect(await cities()).toEqual(['Leeds', 'Leeds', '?']);
    lender.write(`in/${MAR}.csv`, snapshot('A,Leeds,2'));
    await lender.run();
    expect((await borrower.run()).tables.sold.mode).toBe('unchanged');
  },
);

test('a borrower starts its copy again if the lender sweeps the files that it was about to read', async () => {
  const { lender, borrower, cities } = await pair();
  lender.write(`in/${FEB}.csv`, snapshot('A,York,1'));
  await lender.run();
  const copy = borrowing.copyBorrowed;
  const spy = vi.spyOn(borrowing, 'copyBorrowed').mockImplementationOnce(async (...given) => {
    lender.write(`in/${FEB}.csv`, snapshot('A,Bath,1', 'B'));
    await lender.redeploy(withSnapshots({ history: ['city', 'score'] }));
    await lender.run();
    return copy(...given);
  });
  onTestFinished(() => spy.mockRestore());
  await borrower.run();
  expect([spy.mock.calls.length, await cities()]).toEqual([2, ['Leeds', 'Bath', 'Leeds']]);
});

test('a change that would strand a borrower is refused, until the borrower lets go', async () => {
  const { lender, borrower, cities } = await pair();
  const { sources, dimensions } = withSnapshots();
  const sql = (id, day) => ({ sql: `select ${id} as id, city, score, ${day} as _day from customers` });
  for (const [document, change] of [
    [{ sources, dimensions: { client: dimensions.customer } }, 'removes or renames it'],
    [withSnapshots({ key: undefined }), 'takes its key away'],
    [withSnapshots({ natural_key: ['id', 'score'] }), 'gives it another natural key'],
    [withSnapshots(sql('length(id)', 'day')), 'does not fit .*"_id" is VARCHAR, and .* has BIGINT there'],
    [withSnapshots(sql('id', 'year(day)')), 'does not fit .*"day" is DATE, and .* has BIGINT there'],
    [
      withSnapshots({ sql: 'select city as _city, score as city, day as _day from customers', natural_key: '_city' }),
      'gives it another natural key',
    ],
  ])
    await expect(lender.redeploy(document)).rejects.toThrow(
      new RegExp(`customer is borrowed by ${borrower.name}, and this definition ${change}`),
    );
  await lender.redeploy(withSnapshots({ natural_key: '${by}' }, { params: { by: 'id' } }));
  await expect(lender.run({ params: { by: 'score' } })).rejects.toThrow('gives it another natural key');

  await lender.redeploy(
    withSnapshots({ sql: 'select id as _code, id, city, score, 1 as more, day as _day from customers' }),
  );
  await lender.run();
  await borrower.run();
  expect(await cities()).toEqual(['Leeds', 'Leeds', '?']);
  await borrower.redeploy(sales(lender.name, {}, { references: {} }));
  await lender.redeploy(withSnapshots({ key: undefined }));
});

test('a borrower is told what is wrong with its reference', async () => {
  const lender = await bench.project(withSnapshots(), { [`in/${JAN}.csv`]: snapshot('A') });
  const borrower = await bench.project(sales('nowhere'), SALES);
  await expect(borrower.run()).rejects.toThrow(/references.ck: there is no pipeline "nowhere"/);
  await borrower.redeploy(sales(lender.name));
  await expect(borrower.run()).rejects.toThrow(`Run ${lender.name} first.`);
  await lender.run();
  await expect(borrower.redeploy(sales(lender.name, { match: 'n' }))).rejects.toThrow('Cast it to VARCHAR');
  await borrower.redeploy(sales(lender.name, { dimension: `${lender.name}.customers` }));
  await expect(borrower.run()).rejects.toThrow('Did you mean "customer"');
  await borrower.redeploy(sales(lender.name, { missing: 'fail' }));
  await expect(borrower.run()).rejects.toThrow(`have no member in ${lender.name}.customer: "B"`);
});

test('a calendar can be borrowed, and a dimension with history follows a borrowed parent', async () => {
  const days = { calendar: { from: JAN, to: MAR }, key: 'dk' };
  const document = withSnapshots();
  const lender = await bench.project(
    { ...document, dimensions: { ...document.dimensions, days } },
    { [`in/${JAN}.csv`]: snapshot('A') },
  );
  await lender.run();
  const account = {
    sql: 'select n, id as _id, day as _day, day + interval 9 hours as _at from sales where n = 1',
    key: 'ak',
    natural_key: 'n',
    order_by: '_day',
    history: 'ck',
    references: {
      ck: { dimension: `${lender.name}.customer`, match: '_id' },
      dk: { dimension: `${lender.name}.days`, match: '_at' },
    },
  };
  const borrower = await bench.project({ sources: sales('').sources, dimensions: { account } }, SALES);
  await borrower.run();
  lender.write(`in/${FEB}.csv`, snapshot('A,York,1'));
  await lender.run();
  await borrower.run();
  expect(
    await borrower.rows(
      `select a.valid_from::text, dk, city from {s}.account a join ${lender.name}.customer using (ck) where ak <> 0 order by 1`,
    ),
  ).toEqual([
    [JAN, 20240101, 'Leeds'],
    [FEB, 20240101, 'York'],
  ]);
});
