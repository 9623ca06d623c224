// job-adverts as one DuckDB script and a bare COPY of each table. It answers as serve.py does.
import { createReadStream, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import duckdb from '@duckdb/node-api';
import pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';
import { CRC32_MACRO } from '../../dist/engine/duckdb/crc32.js';
import { literal } from '../../dist/engine/sql/quote.js';

const TABLES = ['dt_date', 'dt_date_advert', 'dt_company', 'dt_advert', 'ft_applicants'];
const script = (name) => readFileSync(new URL(name, import.meta.url), 'utf8');
const answer = (value) => writeSync(3, `${JSON.stringify(value)}\n`);

async function load({ params, schema, output, databaseUrl }) {
  const instance = await duckdb.DuckDBInstance.create(':memory:', { temp_directory: join(output, 'spill') });
  const duck = await instance.connect();
  const postgres = new pg.Client(databaseUrl);
  await postgres.connect();
  await duck.run(CRC32_MACRO);
  await duck.run(`set variable input = ${literal(params.input)}; ${script('floor.sql')}`);
  await duck.run('set preserve_insertion_order = false');
  await postgres.query(`begin; create schema ${schema}; set search_path = ${schema}`);
  for (const table of TABLES) {
    const file = join(output, `${table}.csv`);
    const columns = (await duck.runAndReadAll(`describe ${table}`)).getRowsJson();
    await duck.run(`copy ${table} to ${literal(file)} (header false)`);
    await postgres.query(`create table ${table} (${columns.map(([name, type]) => `${name} ${type}`)})`);
    const copy = postgres.query(copyFrom(`copy ${table} from stdin (format csv, freeze)`));
    await pipeline(createReadStream(file, { highWaterMark: 2 ** 20 }), copy);
  }
  await postgres.query(`${script('unknown-members.sql')} ${script('primary-keys.sql')} commit`);
  await postgres.end();
  return () => [duck, instance].forEach((handle) => handle.closeSync());
}

answer({ version: `DuckDB ${duckdb.version()}` });
for await (const line of createInterface(process.stdin)) {
  const release = await load(JSON.parse(line));
  answer({});
  release();
}
