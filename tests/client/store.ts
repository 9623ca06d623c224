import type { Sandbox } from '../support/sandbox.js';

export const PIPELINE = `
name: store
description: Sales <b>by</b> city.
params:
  input: ./data
sources:
  sales:
    path: \${input}/*.csv
    max_rejected: 100%
    columns:
      id: { type: bigint, required: true }
      city: { type: text, default: nowhere }
      amount: { type: "decimal(8,2)" }
dimensions:
  dim_city:
    sql: select city from sales
    key: city_key
    natural_key: city
facts:
  fact_sales:
    sql: select _row, id, amount, city as _city from sales
    references:
      city_key: { dimension: dim_city, match: _city }
    columns:
      amount: { description: "</td><script>alert('amount')</script>" }
`;

/** Its check does not end, so a run stays in its last step until it is cancelled. */
export const ENDLESS = `${PIPELINE}checks:\n  endless: select 1 from range(1000000000000) t(n) where hash(n) = 1\n`;

/** Writes a small pipeline to ./store, with these lines as its first file. */
export function writeStore(box: Sandbox, lines = ['1,Oslo,10.50', '2,Lima,3', '3,Oslo,lots'], pipeline = PIPELINE) {
  box.write('store/pipeline.yaml', pipeline);
  return writeSales(box, 'store/data/first.csv', lines);
}

export function writeSales(box: Sandbox, path: string, lines: string[]) {
  return box.write(path, ['id,city,amount', ...lines, ''].join('\n'));
}
