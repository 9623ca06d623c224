import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { withSession } from '../../engine/duckdb/session.js';
import * as onePass from '../../engine/model/stream-fact.js';
import { scanParquet } from '../../engine/sql/quote.js';
import * as threads from '../../engine/threads/in-thread.js';
import { QUICK_PATHS } from '../../engine/tuning.js';
import { ownWorkbench } from '../pipeline/project.js';
import { slowCases } from '../support/slow.js';
import { LAKE_COLUMNS, QUERIES, RULES } from './random-star.js';
import { expectedTables } from './reference-model.js';
import { World } from './world.js';

const CASES = Number(process.env.PROPERTY_CASES ?? 2);
const SEED = Number(process.env.PROPERTY_SEED ?? 1);

// Few values, so that keys repeat, times tie, and a city goes A, B, A or to null and back.
const key = fc.constantFrom(['a1', '23'], ['a12', '3'], ['a1', null], [null, null]);
const time = fc.constantFrom(1, 2, 3, 4, 5, null);
const personRecord = fc
  .tuple(key, fc.constantFrom('A', 'B', null), fc.constantFrom('x', 'y', 'z', null), time)
  .map(([[a, b], city, name, t]) => ({ a, b, city, name, t }));
const saleRecord = fc
  .tuple(fc.constantFrom(1, 2, 3, 4, null), key, time, fc.constantFrom(1, 2, 3, 'bad'))
  .map(([id, [a, b], t, amount]) => ({ id, a, b, t, amount }));
const fileOf = (folder, extension, record) =>
  fc.record({
    path: fc.integer({ min: 1, max: 5 }).map((number) => `${folder}/${number}.${extension}`),
    records: fc.array(record, { maxLength: 4 }),
  });
const file = fc.oneof(fileOf('people', 'json', personRecord), fileOf('sales', 'csv', saleRecord));
const source = fc.constantFrom('people', 'sales');
/** What may happen before a load, besides the writing of whole files. */
const mishap = fc.oneof(
  { weight: 3, arbitrary: fc.constant({}) },
  fc.record({ remove: fc.nat() }),
  fc.record({ open: file }),
  fc.record({ grow: fc.nat(), by: saleRecord }),
  fc.record({ cut: fileOf('sales', 'csv', saleRecord), by: saleRecord }),
  fc.record({ resend: fc.nat() }),
  fc.constant({ switchOnChange: true }),
  fc.constant({ renamePipeline: true }),
  fc.record({ renameSource: source }),
  fc.record({ moveSource: source }),
  fc.record({ empty: fc.constantFrom('dim_person', 'fact_sales', 'fact_totals', 'fact_pairs', 'fact_open') }),
  fc.constant({ wrongLake: true }),
);
const operation = fc.oneof(
  { weight: 8, arbitrary: fc.record({ write: fc.array(file, { minLength: 1, maxLength: 2 }), mishap }) },
  { weight: 2, arbitrary: fc.record({ undo: fc.nat() }) },
  { weight: 1, arbitrary: fc.record({ replay: fc.nat() }) },
);

/** What is done to the lake or the database around a step. It doubles a scenario's runs, so only slow tests have it. */
const upkeep = fc.oneof(
  { weight: 2, arbitrary: fc.constant({}) },
  fc.record({ lose: fc.subarray(['_state', 'silver', 'gold', '_starlift.json', '_control'], { minLength: 1 }) }),
  fc.constant({ oldDatabase: true }),
  fc.record({ erase: fc.constantFrom(['people', 'a', 'a12'], ['people', 'name', 'y'], ['sales', 'id', 2]) }),
  fc.constant({ expire: true }),
);

// The files are tiny, so only lowered thresholds lead them to the threads and the one-pass fact.
const tuning = fc.record({
  STARLIFT_THREAD_BYTES: fc.constantFrom('1', ''),
  STARLIFT_ONE_PASS_RECORDS: fc.constantFrom('1', ''),
  STARLIFT_WITHOUT: fc.subarray([...QUICK_PATHS], { maxLength: 2 }).map(String),
});

const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

async function lakeRows(project, table) {
  const files = project.lakeFiles().filter((path) => path.includes(`/gold/${table}/`) && !path.includes('_delta_log'));
  const rows = await withSession((session) => session.all(`select ${LAKE_COLUMNS[table]} from ${scanParquet(files)}`));
  return rows.map(Object.values);
}

test(
  'after any deliveries, corrections, moves, mishaps, undos and replays the warehouse equals a clean load',
  { timeout: 0 },
  async () => {
    const bench = await ownWorkbench();
    const [inThread, streamFact] = [vi.spyOn(threads, 'inThread'), vi.spyOn(onePass, 'streamFact')];
    const scenario = [
      fc.constantFrom('replace', 'append'),
      fc.boolean(),
      fc.array(fc.tuple(operation, tuning, ...slowCases(upkeep)), { minLength: 6, maxLength: 10 }),
    ] as const;
    let runs = 0;
    vi.stubEnv('STARLIFT_SMALL_FILES', '2');

    const property = fc.asyncProperty(...scenario, async (onChange, archives, operations) => {
      const world = await World.open(bench, onChange, archives);
      const { project, ledger } = world;
      const owners = new Map();

      for (const [step, settings, around] of operations) {
        for (const [name, value] of Object.entries(settings)) vi.stubEnv(name, value);
        const candidates = ledger.runs('replay' in step);
        const named = candidates[(step.undo ?? step.replay) % candidates.length];
        const act = () =>
          named ? world.setUndone(named, 'undo' in step) : world.load(step.write ?? [], step.mishap ?? {});
        await (around ? world.withUpkeep(around, act) : act());
        runs++;

        for (const [table, rows] of Object.entries(expectedTables(ledger))) {
          const found = LAKE_COLUMNS[table]
            ? await lakeRows(project, table)
            : await project.rows(QUERIES[table].replace('{sales}', world.pathOf('sales')));
          expect(sorted(found), table).toEqual(sorted(rows));
        }

        // A key never passes to another member, and a type 1 member never gets another key.
        const keys = await project.rows(`
        select 'person ' || person_key, row(a, b)::text from {s}.dim_person
        union all select 'sale ' || version_key, row(id)::text from {s}.dim_sale
        union all select 'city ' || city_key, row(city)::text from {s}.dim_city
        union all select row(city)::text, city_key::text from {s}.dim_city where city_key <> 0`);
        // A member that had left when its key was erased or lost with the lake may return under a new one.
        if (around?.erase || around?.lose?.includes('_state'))
          for (const name of owners.keys())
            if (name.startsWith('(') && !keys.some(([own]) => own === name)) owners.delete(name);
        for (const [name, owner] of keys) {
          expect(owner, name).toBe(owners.get(name) ?? owner);
          owners.set(name, owner);
        }
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: CASES, endOnFailure: !process.env.PROPERTY_SHRINK });
    const jobs = inThread.mock.calls.map(([job]) => job.run.name);
    const streamed = streamFact.mock.settledResults.filter(({ value }) => value).length;
    expect(new Set(jobs)).toEqual(new Set(['scanFiles', 'shredSlice', 'encodeGroup']));
    expect(streamed).toBeGreaterThan(0);
    const summaries = await bench.database.query('select summary from starlift.control where summary is not null');
    const reasons = summaries.flatMap(({ summary }) => Object.values(summary.tables).map(({ reason }) => reason));
    const uses = (rule) => reasons.filter((reason) => rule.test(reason)).length;
    expect(RULES.filter((rule) => !uses(rule))).toEqual([]);
    expect(uses(/fails on the/)).toBe(0);
    console.info(
      `${CASES} scenarios of seed ${SEED} passed, with ${runs} runs, ${jobs.length} jobs on threads and ${streamed} facts in one pass.`,
      Object.fromEntries(RULES.map((rule) => [rule.source, uses(rule)])),
    );
  },
);
