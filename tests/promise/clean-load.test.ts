import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import * as onePass from '../../engine/model/stream-fact.js';
import * as threads from '../../engine/threads/in-thread.js';
import { QUICK_PATHS } from '../../engine/tuning.js';
import { IS_CI_RUN, PROPERTY_SEED, propertyCases } from '../support/slow.js';
import { RULES } from './random-star.js';
import { TROUBLES, UPKEEP } from './troubles.js';
import { ERASURES, pick, World } from './world.js';

const CASES = propertyCases(1, 3);
const MOST_STEPS = 10;

/** What has to happen at least once in CI. */
const EVENTS = [
  ...Object.keys(TROUBLES),
  ...Object.keys(UPKEEP),
  ...['lost lake folders', 'an old database', 'an erasure', 'expiry'],
];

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

/** What is done to the lake or the database around a step. */
const upkeep = fc.oneof(
  { weight: 4, arbitrary: fc.constant({}) },
  fc.record({ lose: fc.subarray(['_state', 'silver', 'gold', '_starlift.json', '_control'], { minLength: 1 }) }),
  fc.constant({ oldDatabase: true }),
  fc.record({ erase: fc.constantFrom(...ERASURES) }),
  fc.constant({ expire: true }),
);

// The files are tiny, so only lowered thresholds lead them to the threads and the one-pass fact.
const tuning = fc.record({
  STARLIFT_THREAD_BYTES: fc.constantFrom('1', ''),
  STARLIFT_ONE_PASS_RECORDS: fc.constantFrom('1', ''),
  STARLIFT_WITHOUT: fc.subarray([...QUICK_PATHS], { maxLength: 2 }).map(String),
});

const forEachStep = (arbitrary) => fc.array(arbitrary, { minLength: MOST_STEPS, maxLength: MOST_STEPS });
const shuffled = (names) => fc.shuffledSubarray(names, { minLength: names.length });

const scenario = fc.record({
  onChange: fc.constantFrom('replace', 'append'),
  archives: fc.boolean(),
  operations: fc.array(operation, { minLength: 6, maxLength: MOST_STEPS }),
  upkeeps: forEachStep(upkeep),
  troubles: shuffled(Object.keys(TROUBLES)),
  upkeepsInTrouble: shuffled(Object.keys(UPKEEP)),
  draws: forEachStep(fc.noBias(fc.record({ choice: fc.nat(), offset: fc.nat() }))),
  // Last, so that a new quick path changes nothing else that a seed draws.
  tunings: forEachStep(tuning),
});

/** The first of the events that have happened least often. So a few scenarios meet every kind. */
const rarest = (names, events) => names.toSorted((a, b) => (events[a] ?? 0) - (events[b] ?? 0))[0];

async function play(world: World, { operations, upkeeps, troubles, upkeepsInTrouble, draws, tunings }) {
  for (const [index, step] of operations.entries()) {
    for (const [name, value] of Object.entries(tunings[index])) vi.stubEnv(name, value);
    const named = pick(world.ledger.runs('replay' in step), step.undo ?? step.replay);
    const act = () =>
      named ? world.setUndone(named, 'undo' in step) : world.load(step.write ?? [], step.mishap ?? {});
    await (IS_CI_RUN ? world.withUpkeep(upkeeps[index], act) : act());
    await world.expectModel();
    world.count('a step');
    // Upkeep and troubles make a scenario several times as long.
    if (!IS_CI_RUN) continue;

    const hasBronze = await world.hasAllBronze();
    const trouble = rarest(
      troubles.filter((name) => hasBronze || !TROUBLES[name].needsBronze),
      world.events,
    );
    try {
      await TROUBLES[trouble].happen(world, { ...draws[index], upkeep: rarest(upkeepsInTrouble, world.events) });
      await world.run();
      await world.expectModel();
    } catch (cause) {
      throw new Error(`After step ${index + 1}, with ${trouble}`, { cause });
    }
    world.count(trouble);
  }
}

test(
  'after any deliveries, corrections, moves, mishaps, undos, replays and troubles the warehouse equals a clean load',
  { timeout: 0 },
  async () => {
    const [inThread, streamFact] = [vi.spyOn(threads, 'inThread'), vi.spyOn(onePass, 'streamFact')];
    let events = {};
    let hasFailed = false;
    const summaries = [];
    vi.stubEnv('STARLIFT_SMALL_FILES', '2');

    const property = fc.asyncProperty(scenario, async (drawn) => {
      const world = await World.open(drawn.onChange, drawn.archives, { ...events });
      try {
        await play(world, drawn);
        summaries.push(
          ...(await world.project.rows('select summary from starlift.control where summary is not null')).flat(),
        );
        // While a failure is shrunk, each try starts from the same counts, and so meets the same troubles.
        if (!hasFailed) events = world.events;
      } catch (error) {
        hasFailed = true;
        throw error;
      } finally {
        await world.close();
      }
    });
    await fc.assert(property, { seed: PROPERTY_SEED, numRuns: CASES, endOnFailure: !process.env.PROPERTY_SHRINK });

    const jobs = inThread.mock.calls.map(([job]) => job.run.name);
    const streamed = streamFact.mock.settledResults.filter(({ value }) => value).length;
    const reasons = summaries.flatMap(({ tables }) => Object.values(tables).map(({ reason }) => reason));
    const uses = (rule) => reasons.filter((reason) => rule.test(reason)).length;
    console.info(
      `${CASES} scenarios of seed ${PROPERTY_SEED} passed, with ${summaries.length} finished runs, ${jobs.length} jobs on threads and ${streamed} facts in one pass.`,
      Object.fromEntries(RULES.map((rule) => [rule.source, uses(rule)])),
      events,
    );
    expect(uses(/fails on the/)).toBe(0);
    // Fewer scenarios, or those of another seed, may miss something by chance.
    if (!IS_CI_RUN || process.env.PROPERTY_SEED || process.env.PROPERTY_CASES) return;
    expect(new Set(jobs)).toEqual(new Set(['scanFiles', 'shredSlice', 'encodeGroup']));
    expect(streamed).toBeGreaterThan(0);
    expect(RULES.filter((rule) => !uses(rule))).toEqual([]);
    expect(EVENTS.filter((event) => !events[event])).toEqual([]);
  },
);
