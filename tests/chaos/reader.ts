import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { PYTHON, pythonEnv } from '../support/python.js';
import type { Cluster } from './cluster.js';
import type { Contents } from './deliveries.js';

export interface Reader {
  read(): Promise<Contents>;
  /** The groups of tables that must change together. */
  atomic: string[][];
  stop(): void;
}

const rejectsOf = (pipeline: string) =>
  `array(select raw from starlift.rejects where pipeline = '${pipeline}') as rejects`;

/** Reads all tables in one statement, and so from one snapshot. */
export function postgresReader(cluster: Cluster, pipeline: string): Reader {
  const query = `select
    array(select concat_ws(' ', order_id, amount, md5(note)) from ${pipeline}.fact_orders) as orders,
    array(select concat_ws(' ', customer_id, city) from ${pipeline}.dim_customer where customer_key <> 0) as customers,
    array(select concat_ws(' ', order_id, customer_id, city)
      from ${pipeline}.fact_orders left join ${pipeline}.dim_customer using (customer_key)) as links,
    array(select concat_ws(' ', customer_id, city, customer_key) from ${pipeline}.dim_customer) as keys,
    ${rejectsOf(pipeline)}`;
  return {
    read: async () => (await cluster.sql(query))[0],
    atomic: [['orders', 'customers', 'links', 'rejects']],
    stop() {},
  };
}

// It answers each line with both tables, and reads a table's files only when its version has changed.
const DELTA_READER = `
import hashlib, json, sys
from deltalake import DeltaTable
tables, cache = {}, {}
def read(name, columns):
    if name not in tables: tables[name] = DeltaTable(sys.argv[1] + '/' + name)
    table = tables[name]
    table.update_incremental()
    if cache.get(name, [None])[0] != table.version():
        rows = table.to_pyarrow_table(columns=columns).to_pylist()
        for row in rows:
            if 'note' in row: row['note'] = hashlib.md5(row['note'].encode()).hexdigest()
        cache[name] = table.version(), [list(row.values()) for row in rows]
    return cache[name][1]
for _ in sys.stdin:
    try:
        answer = {'members': read('dim_customer', ['customer_key', 'customer_id', 'city']),
                  'facts': read('fact_orders', ['customer_key', 'order_id', 'amount', 'note'])}
    except Exception as error:
        answer = {'error': str(error)}
    print(json.dumps(answer), flush=True)
`;

/** Reads the gold tables with Python's `deltalake`. It takes no connection string, so of Azure it reads a fresh copy. */
export async function lakeReader(cluster: Cluster, pipeline: string): Promise<Reader> {
  const azure = cluster.store?.kind === 'azure' && cluster.store.server;
  const [gold, copy] = [`${cluster.lake}/${pipeline}/gold`, join(cluster.folder, `${pipeline}-gold`)];
  const python = spawn(PYTHON, ['-Wignore', '-c', DELTA_READER, azure ? copy : gold], {
    env: await pythonEnv(),
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const answers = createInterface(python.stdout)[Symbol.asyncIterator]();
  return {
    async read() {
      for (const table of azure ? ['dim_customer', 'fact_orders'] : [])
        await azure.mirror(`${gold}/${table}`, join(copy, table));
      python.stdin.write('\n');
      const { members, facts, error } = JSON.parse((await answers.next()).value);
      if (error) throw new Error(error);
      const customers = new Map(members.map(([key, id, city]) => [key, `${id} ${city}`]));
      return {
        orders: facts.map(([, id, amount, md5]) => `${id} ${amount} ${md5}`),
        customers: members.filter(([key]) => key !== 0).map(([, id, city]) => `${id} ${city}`),
        links: facts.map(([key, id]) => `${id} ${customers.get(key)}`),
        ...(await cluster.sql(`select ${rejectsOf(pipeline)}`))[0],
      };
    },
    atomic: [['orders'], ['customers'], ['rejects']],
    stop: () => python.kill('SIGKILL'),
  };
}
