import { expect, test } from 'vitest';
import { hasRealData, realData } from '../examples/running.js';
import { sandbox } from '../support/sandbox.js';
import { IS_CI_RUN } from '../support/slow.js';

test.runIf(hasRealData && IS_CI_RUN)(
  'init drafts a star from the Northwind files, and says what is broken',
  async () => {
    const box = await sandbox();
    await box.startWorker();
    const { json } = await box.cli('init', realData('northwind'), '--out', 'northwind', '--json');
    expect(json.broken[0]).toMatch(/^orders: 176 of 830 records cannot load, and max_rejected: 176/);
    const run = await box.cli('run', 'northwind', '--json');
    expect(run.code, run.stderr).toBe(0);

    const things = 'category customer date employee product region shipper supplier territory';
    expect(Object.keys(run.json.tables).sort()).toEqual([
      ...things.split(' ').map((thing) => `dim_${thing}`),
      ...['fact_employee_territories', 'fact_order_details', 'fact_orders'],
    ]);
    expect(
      await box.sql(`select count(product_name)::int as lines, count(distinct s.company_name)::int as shippers,
        count(distinct boss.last_name)::int as bosses
      from northwind.fact_order_details f
      join northwind.dim_product using (product_key)
      join northwind.dim_shipper s on s.shipper_key = f.ship_via_key
      join northwind.dim_employee e using (employee_key)
      join northwind.dim_employee boss on boss.employee_key = e.reports_to_key`),
    ).toEqual([{ lines: 2155, shippers: 3, bosses: 2 }]);
  },
);
