import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** A small star over `<input>/*.json`, in the folder `<dir>/<name>`, which is returned. */
export function writePipeline(dir: string, name = 'orders'): string {
  const folder = join(dir, name);
  mkdirSync(join(folder, 'data'), { recursive: true });
  writeFileSync(
    join(folder, 'pipeline.yaml'),
    `name: ${name}
params: { input: ./data }
sources:
  lines:
    path: \${input}
    columns: { id: bigint, customer: text, amount: integer }
dimensions:
  dim_customer: { sql: select customer from lines, key: customer_key, natural_key: customer }
facts:
  fact_line:
    sql: select id, amount, customer as _customer from lines
    references:
      customer_key: { dimension: dim_customer, match: _customer }
`,
  );
  return folder;
}

export const order = (id: number) => ({ id, customer: `c${id % 7}`, amount: id % 100 });

/** The content of the file with this number. */
export function orderFile(file: number, rows = 3): string {
  return Array.from({ length: rows }, (_, row) => `${JSON.stringify(order(file * rows + row))}\n`).join('');
}

export function writeOrders(folder: string, files: number, rows = 3): void {
  for (let file = 0; file < files; file++) writeFileSync(join(folder, 'data', `${file}.json`), orderFile(file, rows));
}

export const STAR = `select id::int, customer, amount from orders.fact_line join orders.dim_customer using (customer_key) order by id`;
export const expectedStar = (rows: number) => Array.from({ length: rows }, (_, id) => order(id));
