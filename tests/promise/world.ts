import { closeSync, cpSync, mkdirSync, openSync, renameSync, rmSync, statSync, writeSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect } from 'vitest';
import { Starlift } from '../../client/index.js';
import { withSession } from '../../engine/duckdb/session.js';
import { scanParquet } from '../../engine/sql/quote.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { filesBelow } from '../pipeline/traces.js';
import { copyDatabase } from '../support/database-copy.js';
import { footprint, rowsOf, sha256Of } from './footprint.js';
import { KEYED_TABLES, LAKE_COLUMNS, pipeline, QUERIES } from './random-star.js';
import { expectedTables, Ledger } from './reference-model.js';

/** Each `[source, column, value]`. */
export const ERASURES = [
  ['people', 'a', 'a12'],
  ['people', 'name', 'y'],
  ['sales', 'id', 2],
];

export const pick = (items, number) => items[number % items.length];

const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

const dataFiles = (folder) =>
  filesBelow(folder).filter((path) => path.endsWith('.parquet') && !path.includes('_delta_log'));

async function lakeRows(lake, table) {
  const files = scanParquet(dataFiles(join(lake, 'gold', table)));
  return (await withSession((session) => session.all(`select ${LAKE_COLUMNS[table]} from ${files}`))).map(
    Object.values,
  );
}

const textOf = ({ path, records }) =>
  path.endsWith('.csv')
    ? ['id,a,b,t,amount', ...records.map((sale) => Object.values(sale).join()), ''].join('\n')
    : jsonLines(...records);

/** Does to a real pipeline what a scenario says, and tells the model of whatever should change a result. */
export class World {
  private readonly folders = { people: 'people', sales: 'sales' };
  private names = 0;
  private hasRun = false;
  private retain;
  /** The member that has had each key, and the key of each member of the type 1 dimension. */
  private readonly owners = new Map();
  readonly starlift: Starlift;
  project;
  /** The part in which a byte has been flipped. */
  damaged?: string;

  private constructor(
    readonly bench,
    readonly ledger: Ledger,
    /** How often each kind of event has happened. */
    readonly events: Record<string, number>,
  ) {
    this.starlift = new Starlift({ env: bench.box.env });
  }

  /** Each world has a database and a lake of its own, since a backup takes all that is in them. */
  static async open(onChange, archives, events) {
    const world = new World(await workbench(), new Ledger(onChange, archives), events);
    world.project = await world.bench.project(world.document(), { 'sizes.csv': world.lookup() });
    world.write({ path: 'people/0.json', records: [] });
    world.write({ path: 'sales/0.csv', records: [] });
    return world;
  }

  async close() {
    await this.starlift.close();
    await this.bench.close();
  }

  count(event: string) {
    this.events[event] = (this.events[event] ?? 0) + 1;
  }

  /** Where one of the model's paths is now. */
  pathOf(path) {
    return join(this.project.dir, this.inProject(path));
  }

  async load(files, mishap) {
    if (this.hasRun) await this.disturb(mishap);
    for (const file of files) this.write(file);
    if (mishap.cut) {
      // The last amount is read as 1, and turns out to be 12.
      const ending = (amount) => ({
        path: mishap.cut.path,
        records: [...mishap.cut.records, { ...mishap.by, amount }],
      });
      this.write(ending(1), textOf(ending(1)).trimEnd());
      await this.run();
      this.write(ending(12));
    }
    if (mishap.open) {
      const text = textOf(mishap.open);
      const descriptor = openSync(this.pathOf(mishap.open.path), 'w');
      writeSync(descriptor, text.slice(0, text.length >> 1));
      await this.run(mishap.open.path).finally(() => closeSync(descriptor));
      this.write(mishap.open);
    } else await this.run();
  }

  /** Without its bronze, a delivery whose file is gone cannot come back. */
  async setUndone(runId, undone) {
    const act = async () => {
      await this.project.run(undone ? { undo: runId } : { replay: runId });
      this.ledger.setUndone(runId, undone);
    };
    await ((await this.hasAllBronze()) ? act() : this.tryCommand(act, /cannot be found/));
  }

  /** Does `act` amid some upkeep, after which `verify` must pass. */
  async withUpkeep({ lose, oldDatabase, erase, expire }, act) {
    const { project, bench } = this;
    // Without bronze, silver and rejects cannot be made again.
    const hasBronze = await this.hasAllBronze();
    const restore = oldDatabase && hasBronze && (await copyDatabase(bench.box));
    if (expire) this.retain = '0s';
    if (expire) await this.redeploy();
    await act();

    const lost = lose?.filter((folder) => hasBronze || folder !== 'silver') ?? [];
    for (const folder of lost) rmSync(join(project.lake, folder), { recursive: true, force: true });
    if (restore) await restore().then(() => this.redeploy());
    if (restore || lost.length) await this.starlift.repair(restore ? project.dir : project.name);
    if (lost.includes('_state')) await this.forgetMembersThatLeft();
    if (erase) await this.erase(erase);
    await this.expectVerified();
    const events = {
      'lost lake folders': lost.length,
      'an old database': restore,
      'an erasure': erase,
      expiry: expire,
    };
    for (const [event, happened] of Object.entries(events)) if (happened) this.count(event);
  }

  async erase([source, column, value]) {
    await this.starlift.erase(this.project.name, source, column, String(value), { yes: true });
    this.ledger.erased.push([source, column, value]);
    await this.forgetMembersThatLeft();
  }

  async repair() {
    await this.keepingKeys(() => this.project.run({ repair: true }));
    await this.forgetMembersThatLeft();
  }

  async moveSource(source) {
    const from = this.pathOf(source);
    this.folders[source] = this.newName();
    cpSync(from, this.pathOf(source), { recursive: true });
    await this.project.run({ move: { from, to: this.pathOf(source) } });
  }

  backUp() {
    return this.starlift.backup(join(this.bench.box.dir, `backup-${this.newName()}`));
  }

  /** Deploys the pipeline as the model knows it, or as `change` leaves it. */
  redeploy(change = (document) => document) {
    const document = this.document();
    change(document);
    return this.project.redeploy(document);
  }

  writeLookup() {
    this.project.write('sizes.csv', this.lookup());
  }

  /** Writes a good sale, which no erasure concerns, at a path that nothing else uses. Returns that path. */
  writeSale() {
    const path = `sales/${this.newName()}.csv`;
    this.write({ path, records: [{ id: 3, a: 'a1', b: '23', t: 3, amount: 2 }] });
    return path;
  }

  /** Loads such a sale, so that there are rows and parts whatever has gone before. */
  async deliver() {
    const path = this.writeSale();
    await this.run();
    const [parts] = await this.project.rows(
      `select bronze_part, silver_part from starlift.files where path = '${this.pathOf(path)}'`,
    );
    const [bronze, silver] = parts.map((part) => part && join(this.project.lake, part));
    return { path, bronze, silver };
  }

  async run(open?) {
    const { run_id } = await this.project.run();
    this.ledger.run(run_id, open);
    this.hasRun = true;
    return run_id;
  }

  /** Bronze expires, and a repair cannot make it again for a file that has since been changed or removed. */
  async hasAllBronze() {
    return !this.retain && !(await this.project.rows('select from starlift.files where bronze_part is null')).length;
  }

  /** The parts that have loaded rows, in the order of their deliveries, since their names differ from run to run. */
  async liveParts(layer) {
    const parts = await this.project.rows(
      `select ${layer}_part from starlift.files where live and loaded > 0 group by 1 order by min(file_id)`,
    );
    return parts.map(([part]) => join(this.project.lake, part));
  }

  /** The largest file of each table's state. */
  stateParts(...tables) {
    return tables.map((table) =>
      dataFiles(join(this.project.lake, '_state', table)).reduce((a, b) =>
        statSync(b).size > statSync(a).size ? b : a,
      ),
    );
  }

  keyedTables(project = this.project) {
    return rowsOf(project, KEYED_TABLES);
  }

  async keepingKeys(act) {
    const before = await this.keyedTables();
    await act();
    expect(await this.keyedTables()).toEqual(before);
  }

  /** Whether the command failed. If so, it must have said `finding`, and changed nothing that a later run can see. */
  async tryCommand(command, finding: RegExp) {
    const before = await footprint(this.project);
    const error = await command().then(
      () => undefined,
      (error) => error,
    );
    if (!error) return false;
    expect(error.message).toMatch(finding);
    expect(await footprint(this.project), `what the command left that failed with: ${error.message}`).toEqual(before);
    this.count('a failed command that changed nothing');
    return true;
  }

  async expectFailure(command, finding: RegExp) {
    expect(await this.tryCommand(command, finding), `a failure with ${finding}`).toBe(true);
  }

  async expectVerified() {
    const { passed, problems, tables } = await this.starlift.verify(this.project.name);
    const unequal = Object.entries(tables).filter(([, { status }]) => !['equal', 'skipped'].includes(status));
    expect({ passed, problems, unequal }).toEqual({ passed: true, problems: [], unequal: [] });
  }

  /** A backup, restored to an empty home, gives the model's tables with the keys that they have here. */
  async expectRestorable() {
    const { name } = this.project;
    const { folder } = await this.backUp();
    const { box, database, close } = await workbench();
    const starlift = new Starlift({ env: box.env });
    try {
      await starlift.restore(folder);
      const rows = async (text) => (await database.query(text.replaceAll('{s}', name))).map(Object.values);
      await this.expectTables({ rows, lake: join(box.lake, name) });
      expect(await this.keyedTables({ rows })).toEqual(await this.keyedTables());
    } finally {
      await starlift.close();
      await close();
    }
  }

  /** The tables equal the model's, no key has moved, and each data file in the lake has its hash. */
  async expectModel() {
    await this.expectTables(this.project);
    for (const [name, owner] of await this.keys()) {
      expect(owner, name).toBe(this.owners.get(name) ?? owner);
      this.owners.set(name, owner);
    }
    // The file that stands for an empty Delta table has no data.
    const parts = dataFiles(this.project.lake).filter((path) => !basename(path).startsWith('empty-'));
    const hashes = new Map(await this.project.rows('select name, sha256 from starlift.part_hashes'));
    const unhashed = parts.filter((path) => hashes.get(basename(path)) !== sha256Of(path) && path !== this.damaged);
    expect(unhashed, 'parts without their hash').toEqual([]);
  }

  private async expectTables({ rows, lake }) {
    for (const [table, expected] of Object.entries(expectedTables(this.ledger))) {
      const found = LAKE_COLUMNS[table]
        ? await lakeRows(lake, table)
        : await rows(QUERIES[table].replace('{sales}', this.pathOf('sales')));
      expect(sorted(found), table).toEqual(sorted(expected));
    }
  }

  /** A key never passes to another member, and a type 1 member never gets another key. */
  private keys() {
    return this.project.rows(`
      select 'person ' || person_key, row(a, b)::text from {s}.dim_person
      union all select 'sale ' || version_key, row(id)::text from {s}.dim_sale
      union all select 'city ' || city_key, row(city)::text from {s}.dim_city
      union all select row(city)::text, city_key::text from {s}.dim_city where city_key <> 0`);
  }

  /** A member that had left when its key was erased, or lost with its state, may return under a new one. */
  private async forgetMembersThatLeft() {
    const present = new Map(await this.keys());
    for (const name of this.owners.keys()) if (name.startsWith('(') && !present.has(name)) this.owners.delete(name);
  }

  private async disturb(mishap) {
    const { project, ledger, folders } = this;
    const gone = pick([...ledger.disk.keys()], mishap.remove);
    if (gone) {
      rmSync(this.pathOf(gone));
      ledger.disk.delete(gone);
    }
    const growing = pick(
      ledger.deliveries.filter(({ path }) => path.endsWith('.csv')),
      mishap.grow,
    );
    if (growing) this.write({ path: growing.path, records: [...growing.records, mishap.by] });
    if ('resend' in mishap) this.write(pick(ledger.deliveries, mishap.resend));

    if (mishap.switchOnChange) ledger.onChange = ledger.onChange === 'append' ? 'replace' : 'append';
    if (mishap.renamePipeline) await project.relocate(this.newName());
    if (mishap.renameSource) {
      const from = this.pathOf(mishap.renameSource);
      folders[mishap.renameSource] = this.newName();
      renameSync(from, this.pathOf(mishap.renameSource));
    }
    if (mishap.moveSource) await this.moveSource(mishap.moveSource);
    if (mishap.renameSource || mishap.moveSource || mishap.switchOnChange) await this.redeploy();

    if (mishap.empty === 'fact_pairs') rmSync(join(project.lake, 'gold'), { recursive: true });
    else if (mishap.empty) await project.sql(`truncate {s}.${mishap.empty}`);
    if (mishap.wrongLake) {
      renameSync(project.lake, `${project.lake}-aside`);
      mkdirSync(project.lake);
      await expect(project.run()).rejects.toThrow('another lake');
      // This fails if the refused run has left anything.
      renameSync(`${project.lake}-aside`, project.lake);
    }
  }

  private write({ path, records }, text = textOf({ path, records })) {
    this.project.write(this.inProject(path), text);
    this.ledger.disk.set(path, { text, records });
  }

  /** Each sorts before the one that it follows, so that a path which is left behind would win a tie. */
  private newName = () => `at-${999 - this.names++}`;

  private inProject = (path) => path.replace(/^\w+/, (source) => this.folders[source]);

  private lookup = () => `amount,size\n2,${this.ledger.deployedSize}\n3,${this.ledger.deployedSize}\n`;

  private document = () => pipeline(this.ledger.onChange, this.ledger.archives, this.folders, this.retain);
}
