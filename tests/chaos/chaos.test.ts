import { expect, test } from 'vitest';
import { ciTest } from '../support/slow.js';
import { SERVERS, startStores } from './cluster.js';
import { HEARTBEAT_SECONDS } from './injector.js';
import { Lane } from './lane.js';
import { KIND_DRAW, KINDS, planFault, STEP_DRAW, STEPS, TRANSFERS } from './plan-faults.js';
import { seededRandom } from './random.js';
import { Tally } from './tally.js';

/** `npm run chaos` sets the mode. */
const FULL = import.meta.env.MODE === 'chaos';
const SEED = Number(process.env.STARLIFT_TEST_SEED ?? 1);
const FAULTS = Number(process.env.STARLIFT_TEST_FAULTS ?? 200);
const ONLY = process.env.STARLIFT_TEST_KINDS?.split(',');
const FAULTS_PER_ROUND = 6;

/** The lanes of the full test, with the long transfers that a large file causes in each. */
const LANES = {
  'postgres-disk': ['copy'],
  'postgres-s3': ['copy', 'multipart'],
  'lake-disk': [],
  'lake-s3': ['multipart'],
  'lake-azure': ['blocks'],
};
/** The share of all faults that is aimed inside those transfers. */
const INSIDE_SHARE = 0.2;

async function inLanes(shapes: string[], work: (lane: Lane, tally: Tally, index: number) => Promise<void>) {
  const stores = await startStores(shapes);
  const tally = new Tally();
  await Promise.all(
    shapes.map(async (shape, index) => {
      const [target, storage] = shape.split('-');
      const lane = new Lane(shape, target, stores[storage], seededRandom(SEED * 10 + index), tally);
      try {
        await lane.open();
        await work(lane, tally, index);
        await lane.checkAgainstCleanLoad();
      } catch (error) {
        lane.problem(error.stack);
      } finally {
        await lane.close();
      }
    }),
  );
  console.log(`Seed ${SEED}\n${tally.report()}`);
  expect(tally.problems).toEqual([]);
  expect(tally.reads).toBeGreaterThan(0);
  expect(tally.batches).toBeGreaterThan(0);
  expect(tally.workers.lowered).toBeGreaterThan(0);
  if (FULL && ONLY) return tally;
  expect(new Set(tally.faults.map((fault) => fault.kind))).toEqual(
    new Set(KINDS.filter((kind) => FULL || kind !== 'azure')),
  );
  expect(new Set(tally.faults.map((fault) => fault.step))).toEqual(new Set(STEPS));
  for (const transfer of FULL ? Object.keys(TRANSFERS) : ['copy'])
    expect(
      tally.count((fault) => fault.inside === transfer),
      transfer,
    ).toBeGreaterThan(0);
  return tally;
}

ciTest('each kind of fault, and a fault in each step, ends in the clean load', { timeout: 600_000 }, async () => {
  const scripts = [
    [
      'cancel startControlRun',
      'postgres ingestBronze',
      'temporal cleanSilver',
      'kill loadFact copy',
      'reset loadFact copy',
      'commit finishRun',
    ],
    ['s3 ingestBronze', 'terminate loadDimensions', 'commit resolveSurrogateKeys', 'pause finishRun'],
  ];
  await inLanes(['postgres-disk', 'lake-s3'], async (lane, _, index) => {
    let waiting = scripts[index];
    // A fault that is aimed late in a step misses if the step is shorter this time.
    for (let round = 0; round < 5 && waiting.length > 0; round++) {
      const aims = waiting.map((text) => text.split(' '));
      // No run has shown how long a transfer is, so its faults land at its start.
      const faults = aims.flatMap(([kind, step, on]) =>
        on ? { kind, step, on, after: 0 } : planFault(kind, step, lane.traffic, lane.random),
      );
      const landed = await lane.round(aims.some(([, , on]) => on) ? 'large' : 'moves', faults, HEARTBEAT_SECONDS);
      const done = landed.map(({ kind, step, inside = '' }) => `${kind} ${step} ${inside}`.trim());
      waiting = waiting.filter((text) => !done.includes(text));
    }
  });
});

/** Ends a lane with rounds of the large file, until each of its transfers has had its share of faults, and every kind. */
async function aimInside(lane: Lane, tally: Tally) {
  const share = Math.ceil((FAULTS * INSIDE_SHARE) / Object.values(LANES).flat().length);
  const waiting = LANES[lane.name].flatMap((inside) => {
    const kinds = TRANSFERS[inside].kinds.filter((kind) => ONLY?.includes(kind) ?? true);
    const length = kinds.length && Math.max(share, kinds.length);
    return Array.from({ length }, (_, index) => ({ kind: kinds[index % kinds.length], inside }));
  });
  if (waiting.length > 0) await lane.round('large', [], HEARTBEAT_SECONDS);
  for (let roundsLeft = 2 * waiting.length; waiting.length > 0; roundsLeft--) {
    if (roundsLeft === 0) throw new Error(`these faults found no transfer: ${JSON.stringify(waiting)}`);
    const faults = waiting.slice(0, FAULTS_PER_ROUND / 2).flatMap(({ kind, inside }) => {
      const step = lane.random.pick(STEPS.filter((step) => lane.traffic.has(`${step} ${inside}`)));
      return planFault(kind, step, lane.traffic, lane.random, inside);
    });
    for (const landed of await lane.round('large', faults, HEARTBEAT_SECONDS)) {
      const index = waiting.findIndex(({ kind, inside }) => kind === landed.kind && inside === landed.inside);
      if (index >= 0) waiting.splice(index, 1);
    }
    console.log(`${tally.faults.length} faults, ${tally.problems.length} problems`);
  }
}

test.runIf(FULL)(`${FAULTS} faults end in the clean load`, { timeout: 900_000 + FAULTS * 20_000 }, async () => {
  const canLand = (kind: string, lane: string) =>
    kind === 'reset' ? LANES[lane].includes('copy') : !(kind in SERVERS) || lane.endsWith(kind);
  const lanes = Object.keys(LANES).filter((lane) => (ONLY ?? KINDS).some((kind) => canLand(kind, lane)));
  const tally = await inLanes(lanes, async (lane, tally, index) => {
    const { random, traffic } = lane;
    // Between them, the lanes time a takeover in every step.
    const timed = [STEPS[index], STEPS[STEPS.length - 1 - index]];
    if (!ONLY)
      await lane.round(
        'moves',
        timed.flatMap((step) => planFault('kill', step, traffic, random)),
      );
    const kinds = (ONLY ?? KIND_DRAW).filter((kind) => kind !== 'reset' && canLand(kind, lane.name));
    while (kinds.length > 0 && tally.count((fault) => !fault.inside) < FAULTS * (1 - INSIDE_SHARE)) {
      const faults = Array.from({ length: FAULTS_PER_ROUND }, () =>
        planFault(random.pick(kinds), random.pick(STEP_DRAW), traffic, random),
      );
      await lane.round(random.pick(['orders', 'moves', 'correction']), faults.flat(), HEARTBEAT_SECONDS);
      console.log(`${tally.faults.length} faults, ${tally.problems.length} problems`);
    }
    await aimInside(lane, tally);
  });
  if (ONLY) return;
  expect(tally.faults.length).toBeGreaterThanOrEqual(FAULTS);
  expect(tally.takeovers.length).toBeGreaterThan(0);
  expect(Math.max(...tally.takeovers)).toBeLessThan(30);
});
