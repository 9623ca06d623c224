import { closeSync, cpSync, mkdirSync, openSync, renameSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Starlift } from '../../client/index.js';
import { jsonLines } from '../pipeline/project.js';
import { copyDatabase } from '../support/database-copy.js';
import { pipeline } from './random-star.js';
import { Ledger } from './reference-model.js';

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
  project;

  private constructor(
    private readonly bench,
    readonly ledger: Ledger,
  ) {}

  static async open(bench, onChange, archives) {
    const world = new World(bench, new Ledger(onChange, archives));
    world.project = await bench.project(world.document(), { 'sizes.csv': 'amount,size\n2,big\n3,big\n' });
    world.write({ path: 'people/0.json', records: [] });
    world.write({ path: 'sales/0.csv', records: [] });
    return world;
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

  /** Once bronze has expired, a delivery whose file is gone cannot come back. */
  async setUndone(runId, undone) {
    await this.project.run(undone ? { undo: runId } : { replay: runId }).then(
      () => this.ledger.setUndone(runId, undone),
      (error) => expect([this.retain, error.message]).toEqual(['0s', expect.stringContaining('cannot be found')]),
    );
  }

  /** Does `act` amid some upkeep, after which `verify` must pass. */
  async withUpkeep({ lose, oldDatabase, erase, expire }, act) {
    const { project, bench } = this;
    // Without bronze, silver and rejects cannot be made again.
    const restore = oldDatabase && !this.retain && (await copyDatabase(bench.box));
    if (expire) this.retain = '0s';
    if (expire) await project.redeploy(this.document());
    await act();

    const lost = lose?.filter((folder) => !this.retain || folder !== 'silver') ?? [];
    for (const folder of lost) rmSync(join(project.lake, folder), { recursive: true, force: true });
    if (restore) await restore().then(() => project.redeploy(this.document()));
    if (restore || lost.length) await project.run({ repair: true });
    const starlift = new Starlift({ env: bench.box.env });
    try {
      if (erase) {
        await starlift.erase(project.name, erase[0], erase[1], String(erase[2]), { yes: true });
        this.ledger.erased.push(erase);
      }
      const { passed, problems, tables } = await starlift.verify(project.name);
      const unequal = Object.entries(tables).filter(([, { status }]) => !['equal', 'skipped'].includes(status));
      expect({ passed, problems, unequal }).toEqual({ passed: true, problems: [], unequal: [] });
    } finally {
      await starlift.close();
    }
  }

  private async disturb(mishap) {
    const { project, ledger, folders } = this;
    const pick = (items, number) => items[number % items.length];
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
    const source = mishap.renameSource ?? mishap.moveSource;
    if (source) {
      const from = this.pathOf(source);
      folders[source] = this.newName();
      if (mishap.renameSource) renameSync(from, this.pathOf(source));
      else {
        cpSync(from, this.pathOf(source), { recursive: true });
        await project.run({ move: { from, to: this.pathOf(source) } });
      }
    }
    if (source || mishap.switchOnChange) await project.redeploy(this.document());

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

  private async run(open?) {
    this.ledger.run((await this.project.run()).run_id, open);
    this.hasRun = true;
  }

  private write({ path, records }, text = textOf({ path, records })) {
    this.project.write(this.inProject(path), text);
    this.ledger.disk.set(path, { text, records });
  }

  /** Each sorts before the one that it follows, so that a path which is left behind would win a tie. */
  private newName = () => `at-${999 - this.names++}`;

  private inProject = (path) => path.replace(/^\w+/, (source) => this.folders[source]);

  private document = () => pipeline(this.ledger.onChange, this.ledger.archives, this.folders, this.retain);
}
