// What an operator may meet between two steps of a scenario: a change that is deployed and not published, a command
// that fails, or a damaged part. Each trouble leaves the pipeline sound, and the model told of whatever was published.
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect } from 'vitest';
import { copyDatabase } from '../support/database-copy.js';
import { ERASURES, pick, type World } from './world.js';

interface Trouble {
  /** Once bronze has expired or is lost, nothing can be cleaned again. */
  needsBronze?: boolean;
  happen(world: World, draw: { upkeep: string; choice: number; offset: number }): Promise<void>;
}

/** What must go by the published definition, whatever has been deployed since. */
export const UPKEEP: Record<string, (world: World, choice: number) => Promise<unknown>> = {
  // The run that the trouble began with is always among them.
  'an undo beside an unpublished change': (world, choice) =>
    world.setUndone(pick(world.ledger.runs(false), choice), true),
  'a move beside an unpublished change': (world) => world.keepingKeys(() => world.moveSource('sales')),
  'an erasure beside an unpublished change': (world, choice) => world.erase(pick(ERASURES, choice)),
  'a repair beside an unpublished change': async (world) => {
    // The lost silver has the repair use the rules.
    if (await world.hasAllBronze()) rmSync(join(world.project.lake, 'silver'), { recursive: true });
    await world.repair();
  },
  'a restore beside an unpublished change': (world) => world.expectRestorable(),
};

/** `change` is made, and upkeep is done before any run has published it. The definition and the rules are then put back. */
const unpublished = (change: (world: World) => Promise<unknown>, needsBronze = false): Trouble => ({
  needsBronze,
  async happen(world, { upkeep, choice }) {
    await world.deliver();
    await change(world);
    await UPKEEP[upkeep](world, choice);
    world.count(upkeep);
    await world.expectModel();
    await world.expectVerified();

    await world.project.sql(`update starlift.validation_definition
      set column_type = deployed ->> 'column_type', column_size = (deployed ->> 'column_size')::integer`);
    await world.redeploy();
  },
});

function addFilters({ views, dimensions, facts }) {
  views.named += " and city <> 'A'";
  dimensions.dim_person.sql += " where a <> 'a1'";
  facts.fact_sales.sql += ' where amount > 1';
}

function changeRules({ sources }) {
  sources.people.columns.city = { type: 'text', clean: 'lower(value)' };
  sources.sales.columns.amount = { type: 'integer', check: 'amount < 0' };
}

const refuseRun = async (world: World) => {
  await world.redeploy((document) => {
    addFilters(document);
    document.checks = { never: 'select 1' };
  });
  // The failed run reads this file, and the next good one must load it all the same.
  world.writeSale();
  await world.expectFailure(() => world.project.run(), /the check never/);
};

const refuseReplay = async (world: World) => {
  await world.redeploy((document) => {
    changeRules(document);
    document.sources.sales.max_rejected = '10%';
  });
  await world.expectFailure(() => world.project.run({ replay: true }), /more than max_rejected/);
};

/** Publishes a check that a new file's row is there, at its path, and has `command` break it. */
const failingCheck = (command: (world: World, runId: number) => Promise<unknown>): Trouble => ({
  async happen(world) {
    const sale = world.writeSale();
    const kept = `select 1 where not exists (from fact_files where file = '${world.pathOf(sale)}')`;
    await world.redeploy((document) => (document.checks = { kept }));
    const runId = await world.run();
    await world.expectFailure(() => command(world, runId), /the check kept/);
    await world.redeploy();
  },
});

/** A repair that finds a delivery nowhere fails, and goes through once the files are back. */
const failingRepair = (onOldDatabase: boolean): Trouble => ({
  needsBronze: onOldDatabase,
  async happen(world) {
    const { project, ledger, bench } = world;
    const restore = onOldDatabase && (await copyDatabase(bench.box));
    const { path, bronze, silver } = await world.deliver();
    const original = ledger.archives ? join(project.dir, 'done', basename(path)) : world.pathOf(path);
    // A lost state gives the repair keys to recover before it finds that it cannot go on.
    const [state] = world.stateParts('dim_person');
    const places = [original, silver, state, ...(bronze ? [bronze] : [])];
    const aside = (index) => join(bench.box.dir, `aside-${index}`);
    const keys = await world.keyedTables();

    if (restore) await restore();
    places.forEach((place, index) => renameSync(place, aside(index)));
    await world.expectFailure(() => project.run({ repair: true }), /cannot be found/);
    for (const [index, place] of places.entries()) {
      // A run removes the folders that it finds empty.
      mkdirSync(dirname(place), { recursive: true });
      renameSync(aside(index), place);
    }
    await project.run({ repair: true });
    expect(await world.keyedTables()).toEqual(keys);
  },
});

/** `read` gives commands that cannot do without the part that `choose` has picked, and expects them to fail. */
const flippedByte = (
  choose: (world: World, choice: number) => Promise<string> | string,
  read: (world: World, finding: RegExp, part: string) => Promise<void>,
  needsBronze = true,
): Trouble => ({
  needsBronze,
  async happen(world, { choice, offset }) {
    await world.deliver();
    const part = await choose(world, choice);
    const bytes = readFileSync(part);
    bytes[offset % bytes.length] ^= 1;
    writeFileSync(part, bytes);
    world.damaged = part;

    const finding = new RegExp(`${basename(part)} is damaged[^]*starlift repair`);
    expect(await world.starlift.verify(world.project.name)).toMatchObject({
      passed: false,
      problems: expect.arrayContaining([expect.stringMatching(finding)]),
    });
    await world.expectFailure(() => world.backUp(), finding);
    await read(world, finding, part);

    // An ordinary run may or may not read the part, or merge it with others. Either way it publishes nothing wrong.
    world.writeSale();
    const failed = await world.tryCommand(() => world.run(), finding);
    world.count(`a load beside a damaged part ${failed ? 'fails' : 'goes through'}`);
    await world.expectModel();

    await world.repair();
    world.damaged = undefined;
    await world.expectModel();
    await world.expectVerified();
  },
});

const replay = (world: World, finding: RegExp) =>
  world.expectFailure(() => world.project.run({ replay: true }), finding);
const sourceOf = (part: string) => basename(dirname(dirname(part)));

export const TROUBLES: Record<string, Trouble> = {
  'an unpublished filter': unpublished((world) => world.redeploy(addFilters)),
  'an unpublished rule': unpublished((world) => world.redeploy(changeRules)),
  'an unpublished edit of validation_definition': unpublished(({ project }) =>
    project.sql(
      `update starlift.validation_definition set column_type = 'varchar', column_size = 1 where column_name = 'a'`,
    ),
  ),
  // These two stay, so the next run publishes them.
  "an unpublished edit of a lookup's table": unpublished(({ project, ledger }) =>
    project.sql('update {s}.sizes set size = $1', [(ledger.deployedSize += '+')]),
  ),
  "an unpublished edit of a lookup's file": unpublished((world) => {
    world.ledger.deployedSize += '!';
    world.writeLookup();
    return world.redeploy();
  }),
  'a definition that a run refuses': unpublished(refuseRun),
  'a definition that a replay refuses': unpublished(refuseReplay, true),

  'an undo that fails on a check': failingCheck(({ project }, undo) => project.run({ undo })),
  'a move that fails on a check': failingCheck((world) =>
    world.project.run({ move: { from: world.pathOf('sales'), to: join(world.project.dir, 'elsewhere') } }),
  ),
  'a repair that lacks a file': failingRepair(false),
  'a repair of an old database that lacks a file': failingRepair(true),

  'a flipped byte in bronze': flippedByte(
    async (world, choice) => pick(await world.liveParts('bronze'), choice),
    async (world, finding, part) => {
      await replay(world, finding);
      await world.expectFailure(() => world.erase([sourceOf(part), 'a', 'a1']), finding);
    },
  ),
  'a flipped byte in silver': flippedByte(
    async (world, choice) => pick(await world.liveParts('silver'), choice),
    async (world, finding) => {
      // A new table is computed from all of silver.
      await world.redeploy(
        ({ facts }) => (facts.fact_new = { sql: 'select a, t from sales union all select a, t from people' }),
      );
      await world.expectFailure(() => world.project.run(), finding);
      await world.redeploy();
    },
  ),
  // A replay takes these tables' keys from their states.
  'a flipped byte in a state': flippedByte(
    (world, choice) => pick(world.stateParts('dim_city', 'dim_person', 'dim_sale', 'fact_sales'), choice),
    replay,
    false,
  ),
};
