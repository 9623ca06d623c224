import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { parse, stringify } from 'yaml';
import { Starlift } from '../../client/index.js';
import { listBelow, listTree, removeFiles } from '../../engine/storage/files.js';
import { storeOf } from '../../engine/storage/stores.js';
import { transferEach } from '../../engine/storage/transfer-each.js';
import { tracesInFiles, tracesInPostgres } from '../pipeline/traces.js';
import { query } from '../support/query.js';
import type { Cluster } from './cluster.js';
import { Deliveries, pipelineText } from './deliveries.js';
import type { Random } from './random.js';
import { postgresReader } from './reader.js';
import { findStrays } from './strays.js';

export const PIPELINE = 'chaos';
export const RETAIN_DAYS = 30;
/** The workers merge parts past so many, so that most runs do. */
export const SMALL_FILES = 2;

/** A pipeline with tables in Postgres and in the lake, on a cluster of its own, and all that must stay true of it. */
export class Home {
  readonly deliveries: Deliveries;
  /** The library, which reaches the servers by no proxy. */
  starlift: Starlift;
  /** The values that must be found nowhere. */
  readonly erased: string[] = [];
  /** The folder of a backup that no run has outdated. */
  backup?: string;
  /** The key that each version of a customer got first. */
  readonly keys = new Map<string, string>();
  /** A repair has read expired files again. Their rejects are back until the next run. */
  hasReadAgain = false;
  private names = 0;

  constructor(
    readonly cluster: Cluster,
    readonly random: Random,
  ) {
    this.starlift = new Starlift({ env: cluster.env });
    this.deliveries = this.deliveriesOf(PIPELINE);
  }

  newNumber = () => ++this.names;

  deliveriesOf = (pipeline: string) =>
    new Deliveries(this.random, async (name, text) => this.write(`${pipeline}/${name}`, text));

  /** The dimension is in Postgres, where its keys outlive a lost lake. */
  async deploy(pipeline: string) {
    const document = parse(pipelineText(pipeline, 'postgres', join(this.cluster.folder, pipeline)));
    document.sources.orders.retain = `${RETAIN_DAYS}d`;
    document.facts.order_log = { sql: 'select order_id, amount from orders', target: 'lake' };
    document.facts.newcomers = {
      sql: 'select customer_id, city from customers where customer_id = 0 and since = $$2024-01-01$$ or customer_id > 1000',
      target: 'lake',
      partition_by: ['city'],
    };
    await this.starlift.deploy(this.write(`${pipeline}.yaml`, stringify(document)));
  }

  deliver(kind: Parameters<Deliveries['deliver']>[0]) {
    [this.backup, this.hasReadAgain] = [undefined, false];
    return this.deliveries.deliver(kind);
  }

  /** A day's files, loaded without faults. */
  async load(kind = this.random.pick(['orders', 'moves', 'correction'] as const)) {
    await this.deliver(kind);
    await this.starlift.run(PIPELINE);
    await this.checkRows();
  }

  /** Loads a customer whom the model does not have, with a rejected record too. Returns the id and the city. */
  async loadStranger() {
    const number = this.newNumber();
    const [id, city] = [987_654_000 + number, `Erased-${number}-town`];
    const since = (hour: number) => `2024-01-01T${hour}:00:00Z`;
    const lines = [10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 99].map((hour) =>
      JSON.stringify({ customer_id: id, city, since: since(hour) }),
    );
    this.write(`${PIPELINE}/customers/stranger-${number}.json`, lines.join('\n'));
    await this.deliver('moves');
    await this.starlift.run(PIPELINE);
    await this.cluster.sql('analyze');
    const words = [String(id), city];
    const found = (await this.tracesOf(words)).join();
    for (const place of ['bronze', 'silver', '_state', 'newcomers', 'dim_customer', 'starlift.rejects', 'statistics'])
      expect(found).toContain(place);
    return words;
  }

  /** Runs statements on the server while nobody is connected to the database. */
  async replaceDatabase(...statements: string[]) {
    await this.starlift.close();
    const url = this.cluster.env.STARLIFT_DATABASE_URL.replace('/starlift?', '/postgres?');
    await query(url, `select pg_terminate_backend(pid) from pg_stat_activity where datname = 'starlift'`);
    for (const statement of statements) await query(url, statement);
    this.starlift = new Starlift({ env: this.cluster.env });
  }

  async loseLake() {
    const { store, lake } = this.cluster;
    if (store) await removeFiles(await listTree(lake));
    else rmSync(lake, { recursive: true });
  }

  /** The pipeline's lake files, and its rows in the warehouse and in the control tables. */
  async fingerprint() {
    const tables = ['pipelines', 'control', 'files', 'rejects', 'published', 'locations', 'lake_tables', 'lake_files'];
    const control = tables.map(
      (table) =>
        `select t::text from starlift.${table} t where ${table === 'pipelines' ? 'name' : 'pipeline'} = '${PIPELINE}'`,
    );
    const rows = [
      ...control,
      ...['dim_customer', 'fact_orders'].map((table) => `select t::text from chaos.${table} t`),
    ];
    return [
      await listTree(`${this.cluster.lake}/${PIPELINE}`),
      await this.cluster.sql(`${rows.join(' union all ')} order by 1`),
    ];
  }

  /** All that a command must leave true, with no further run to tidy up after it. */
  async check() {
    await this.checkRows();
    const { problems, warnings, tables, passed } = await this.starlift.verify(PIPELINE);
    const unequal = Object.entries(tables).filter(([, { status }]) => status !== 'equal');
    expect({ passed, problems, unequal }, warnings.join()).toEqual({ passed: true, problems: [], unequal: [] });
    expect(await findStrays(this.cluster), 'strays').toEqual([]);
    expect(await this.cluster.sql('select run_id, kind from starlift.control where holds_turn')).toEqual([]);
    if (this.erased.length) expect(await this.tracesOf(this.erased), 'traces').toEqual([]);
  }

  private async checkRows() {
    const found = await postgresReader(this.cluster, PIPELINE).read();
    if (this.hasReadAgain) found.rejects = found.rejects.filter((line) => !this.deliveries.hasExpired(line));
    for (const [table, expected] of Object.entries(this.deliveries.expected()))
      expect(found[table].toSorted(), table).toEqual(expected.toSorted());
    for (const line of found.keys) {
      const [, version, key] = /(.*?) ?(\d+)$/.exec(line);
      expect(key, `the key of ${version}`).toBe(this.keys.get(version) ?? key);
      this.keys.set(version, key);
    }
  }

  private async tracesOf(words: string[]) {
    const { folder, lake, store, sql } = this.cluster;
    const copy = join(folder, 'copy');
    rmSync(copy, { recursive: true, force: true });
    await transferEach(store ? await listBelow(lake) : [], async (path) => {
      const bytes = await (await storeOf(lake)).read(`${lake}/${path}`);
      this.write(`copy/${path}`, bytes);
    });
    const logs = readdirSync(folder).filter((name) => name.endsWith('.log'));
    return [
      ...(await tracesInFiles([store ? copy : lake], words)),
      ...(await tracesInPostgres({ adminSql: sql }, words)),
      ...logs.filter((name) => words.some((word) => readFileSync(join(folder, name), 'utf8').includes(word))),
    ];
  }

  private write(name: string, content: string | Buffer) {
    const path = join(this.cluster.folder, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  }
}
