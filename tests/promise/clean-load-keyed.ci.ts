// The property test's cases with keyed sources: an export that is overwritten, one in two files, dated snapshots, and
// changes with and without a time.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { Starlift } from '../../client/index.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { PROPERTY_SEED, propertyCases } from '../support/slow.js';
import { currentOf, ofChanges, ofQuery, ofSnapshots, versionsOf } from './keyed-model.js';

const bench = await workbench();
const starlift = new Starlift({ env: bench.box.env });
afterAll(() => starlift.close().then(bench.close));

const SOURCES = ['people', 'places', 'dated', 'feed', 'log'];
const columns = (strict) => ({ id: 'integer', n: strict ? { type: 'integer', check: 'n <> 3' } : 'integer' });
const limits = { key: 'id', max_rejected: '100%', max_deleted: '100%', optional: true };
const dimension = (sql, history = ['n']) => ({ sql, key: 'k', natural_key: 'id', history });
const micros = (column, source) => (source === 'dated' || source === 'feed' ? column : `epoch_us(${column})`);

const pipeline = (strict) => ({
  sources: {
    people: { path: 'people.csv', ...limits, columns: columns(strict) },
    places: { path: 'places/*.json', ...limits, columns: columns(strict) },
    dated: { path: 'dated/*.json', ...limits, time: 't', columns: { ...columns(strict), t: 'integer' } },
    feed: {
      path: 'feed/*.json',
      ...limits,
      delivers: 'changes',
      time: 't',
      deleted: 'n = 0',
      columns: { ...columns(strict), t: 'integer' },
    },
    log: { path: 'log/*.json', ...limits, delivers: 'changes', deleted: 'n = 0', columns: columns(strict) },
  },
  views: { homes: 'select p.id, l.n from people p left join places l on l.id = p.n' },
  dimensions: {
    joined: dimension('select id, n from homes'),
    counted: dimension('select n as id, count(*)::integer as n from log group by 1'),
    ranked: dimension('select id, rank() over (order by n, id)::integer as n from people'),
    late: dimension('select f.id, d.n from feed f join dated d on d.id = f.n'),
    simple: dimension('select id, n from feed where n <> 2'),
  },
  facts: Object.fromEntries(
    SOURCES.flatMap((name) => [
      [`now_${name}`, { sql: `select id, n from ${name}`, grain: 'id' }],
      [
        `all_${name}`,
        {
          sql: `select id, n, ${micros('_valid_from', name)} as since, ${micros('_valid_to', name)} as until from ${name}_versions`,
        },
      ],
    ]),
  ),
});

// Few values, so that rows stay, change and come back.
const id = fc.constantFrom(1, 2, 3, 4);
const n = fc.noBias(fc.constantFrom(1, 1, 2, 2, 3, 'bad'));
// An erasure searches a record without a key by its text, so that holds no number which is also an id.
const record = fc.oneof({ weight: 12, arbitrary: fc.record({ id, n }) }, fc.constant({ id: 'bad', n: 9 }));
const table = fc.uniqueArray(record, { selector: (each) => each.id, minLength: 1, maxLength: 4 });
const t = fc.integer({ min: 1, max: 6 });
const changes = fc.array(fc.record({ id, n: fc.constantFrom(0, 1, 2, 3, 'bad'), t }), { minLength: 1, maxLength: 4 });
const delivery = fc.record(
  { people: table, places: table, dated: fc.record({ t, records: table }), feed: changes, log: changes },
  { requiredKeys: ['people'] },
);
const delivered = (failsFirst = false) => fc.record({ deliver: delivery, failsFirst: fc.constant(failsFirst) });
const toggle = fc.record({ toggle: fc.nat() });
/** Two deliveries, and then every kind of step in any order. */
const scenario = fc.tuple(
  fc.tuple(delivered(), delivered()),
  fc
    .tuple(
      ...[delivered(), delivered(), delivered(true), toggle, toggle, toggle],
      fc.constant({ switchRules: true }),
      fc.record({ lose: fc.constantFrom('_state', 'silver') }),
      fc.record({ erase: id }),
    )
    .chain((steps) => fc.shuffledSubarray(steps, { minLength: steps.length })),
);

const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();
const mapped = (rows, value) =>
  new Map([...rows.values()].flatMap((row) => value(row) ?? []).map((row) => [row.id, row]));
const pair = ({ id, n }) => ({ id, n });

async function play(steps, events) {
  const project = await bench.project(pipeline(false));
  const runs = [];
  const onDisk = {};
  const erased = new Set();
  let strict = false;

  async function deliver(given, failsFirst) {
    const name = String(runs.length).padStart(2, '0');
    const { people, places, dated, feed, log } = given;
    const texts = {
      people: ['id,n', ...people.map((record) => `${record.id},${record.n}`), ''].join('\n'),
      places: places && jsonLines(...places),
    };
    project.write('people.csv', texts.people);
    if (places) project.write('places/a.json', jsonLines(...places.slice(0, 2)));
    if (places) project.write('places/b.json', jsonLines(...places.slice(2)));
    // Two snapshots of one time would repeat their keys, so the time is made unique.
    const time = dated && dated.t * 100 + runs.length;
    if (dated)
      project.write(`dated/${name}.json`, jsonLines(...dated.records.map((record) => ({ ...record, t: time }))));
    if (feed)
      project.write(`feed/${name}.json`, jsonLines(...feed.map((record) => ({ ...record, t: record.t * 100 }))));
    if (log) project.write(`log/${name}.json`, jsonLines(...log.map(pair)));

    if (failsFirst) {
      await project.redeploy({ ...pipeline(strict), checks: { never: 'select 1' } });
      await expect(project.run()).rejects.toThrow('the check never');
      await project.redeploy(pipeline(strict));
    }
    const { run_id } = await project.run();
    const [[at]] = await project.rows(
      `select (extract(epoch from started_at) * 1e6)::bigint from starlift.control where run_id = ${run_id}`,
    );
    const run = { id: run_id, at, dated: dated && { time, records: dated.records }, feed, log };
    // A file that is as it was is no new snapshot.
    for (const source of ['people', 'places'].filter((each) => texts[each] && texts[each] !== onDisk[each]))
      [run[source], onDisk[source]] = [given[source], texts[source]];
    if (SOURCES.some((source) => run[source])) runs.push(run);
  }

  function expected() {
    const live = (source) => runs.filter((run) => !run.undone && run[source]);
    const byTime = (a, b) => a.time - b.time;
    const snapshots = (source, keeps = () => true) =>
      ofSnapshots(
        live(source).map((run) => ({ time: run.at, records: run[source].filter(keeps).map(pair) })),
        strict,
      );
    const hasRows = ({ records }) => ofSnapshots([{ records }], strict)[0][1].size;
    const feed = live('feed').flatMap((run) =>
      run.feed.map((record) => ({ ...pair(record), t: record.t, time: record.t * 100 })),
    );
    const timed = ofChanges(feed.sort(byTime), strict);
    const states = {
      people: snapshots('people', (record) => !erased.has(record.id)),
      places: snapshots('places'),
      // A snapshot of rejects alone has no row to give it its time.
      dated: ofSnapshots(
        live('dated')
          .map(({ dated }) => ({ ...dated, records: dated.records.map(pair) }))
          .filter(hasRows)
          .sort(byTime),
        strict,
      ),
      feed: timed.map(([time, rows]) => [time, mapped(rows, pair)]),
      log: ofChanges(
        live('log').flatMap((run) => run.log.map((record) => ({ ...pair(record), time: run.at }))),
        strict,
      ),
    };
    const rankOf = (rows, row) =>
      [...rows.values()].filter((other) => (other.n - row.n || other.id - row.id) <= 0).length;
    const dimensions = {
      joined: ofQuery([states.people, states.places], (people, places) =>
        mapped(people, (row) => ({ id: row.id, n: places.get(row.n)?.n ?? null })),
      ),
      counted: ofQuery([states.log], (log) =>
        mapped(log, (row) => ({ id: row.n, n: [...log.values()].filter((other) => other.n === row.n).length })),
      ),
      ranked: ofQuery([states.people], (people) => mapped(people, (row) => ({ id: row.id, n: rankOf(people, row) }))),
      late: ofQuery([states.feed, states.dated], (rows, dated) =>
        mapped(rows, (row) => (dated.has(row.n) ? { id: row.id, n: dated.get(row.n).n } : undefined)),
      ),
      simple: ofQuery([states.feed], (rows) => mapped(rows, (row) => (row.n === 2 ? undefined : row))),
    };
    // The feed's own time is one of its columns, so a record that only repeats a row is a version too.
    const feedVersions = versionsOf(timed).map(([key, value, , from, to]) => [key, value, from, to]);
    return Object.fromEntries([
      ...SOURCES.flatMap((name) => [
        [`now_${name}`, sorted(currentOf(states[name]))],
        [`all_${name}`, sorted(name === 'feed' ? feedVersions : versionsOf(states[name]))],
      ]),
      ...Object.entries(dimensions).map(([name, each]) => [name, sorted(versionsOf(each))]),
    ]);
  }

  async function found(name) {
    if (/^(now|all)_/.test(name)) return project.rows(`select * from {s}.${name}`);
    const time = (column) => (/late|simple/.test(name) ? column : `(extract(epoch from ${column}) * 1e6)::bigint`);
    return project.rows(
      `select id, n, ${time('valid_from')} as a, ${time('valid_to')} as b from {s}.${name} where k > 0`,
    );
  }

  for (const [index, each] of steps.entries()) {
    const run = runs[each.toggle % runs.length];
    let event;
    if (each.deliver) {
      await deliver(each.deliver, each.failsFirst);
      event = each.failsFirst ? 'a delivery after a failed run' : 'a delivery';
    } else if (run) {
      await project.run(run.undone ? { replay: run.id } : { undo: run.id });
      run.undone = !run.undone;
      event = run.undone ? `an undo of ${run === runs.at(-1) ? 'the latest' : 'an earlier'} run` : 'a run put back';
    } else if (each.switchRules) {
      await project.redeploy(pipeline((strict = !strict)));
      await project.run({ replay: true });
      event = 'a replay under other rules';
    } else if (each.lose) {
      rmSync(join(project.lake, each.lose), { recursive: true, force: true });
      await project.run({ repair: true });
      event = 'a repair';
    } else if (each.erase) {
      await starlift.erase(project.name, 'people', 'id', String(each.erase), { yes: true });
      erased.add(each.erase);
      event = 'an erasure';
    } else continue;
    events.add(event);
    for (const [name, rows] of Object.entries(expected()))
      expect(sorted(await found(name)), `${name} after step ${index + 1}, ${event}`).toEqual(rows);
  }
  expect(await starlift.verify(project.name)).toMatchObject({ passed: true, problems: [] });
}

test(
  'after any snapshots, changes, undos, replays, repairs and erasures keyed sources equal a clean load',
  { timeout: 0 },
  async () => {
    const events = new Set();
    await fc.assert(
      fc.asyncProperty(scenario, (steps) => play(steps.flat(), events)),
      { seed: PROPERTY_SEED, numRuns: propertyCases(1, 1), endOnFailure: !process.env.PROPERTY_SHRINK },
    );
    expect(events.size).toBeGreaterThanOrEqual(6);
  },
);
