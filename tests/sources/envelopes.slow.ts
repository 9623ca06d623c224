import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { verify } from '../../engine/inspect/verify/verify.js';
import { jsonLines, workbench } from '../pipeline/project.js';
import { event, UNAVAILABLE } from './envelopes.js';

const bench = await workbench();
afterAll(bench.close);

const PIPELINE = {
  sources: {
    s: {
      path: 'in/*',
      envelope: 'debezium',
      key: 'id',
      max_deleted: '100%',
      columns: { id: 'integer', n: 'integer', big: 'text' },
    },
  },
  facts: { f: { sql: 'select id, n, big from s', grain: 'id' } },
};

const change = fc.record({
  id: fc.nat(3),
  kind: fc.constantFrom('write', 'write', 'write', 'write', 'keep', 'keep', 'keep', 'delete', 'delete', 'truncate'),
  /** The runs in which the event arrives. */
  runs: fc.uniqueArray(fc.nat(2), { minLength: 1, maxLength: 2 }),
  /** The database's clock, which may go back. */
  time: fc.integer({ min: 1, max: 5 }),
});

test("however a table's events are scattered and repeated over runs, the warehouse ends up as the table", async () => {
  const property = fc.asyncProperty(fc.array(change, { minLength: 12, maxLength: 24 }), async (changes) => {
    const table = new Map<number, { id: number; n: number; big: string | null }>();
    const files: object[][] = [[], [], []];
    for (const [n, { id, kind, runs, time }] of changes.entries()) {
      const keeps = kind === 'keep' && table.has(id);
      const row = { id, n, big: keeps ? table.get(id)!.big : n % 4 ? `big ${n}` : null };
      if (kind === 'truncate') table.clear();
      else if (kind === 'delete') table.delete(id);
      else table.set(id, row);
      const op = { truncate: 't', delete: 'd' }[kind] ?? 'u';
      const sent = event(op, n + 1, op === 't' ? null : { ...row, ...(keeps && { big: UNAVAILABLE }) }, {
        ts_ms: time * 1000,
      });
      for (const run of runs) files[run].unshift(sent);
    }
    const project = await bench.project(PIPELINE);
    for (const [run, events] of files.entries()) {
      project.write(`in/${run}.json`, jsonLines(...events, null));
      await project.run();
    }
    expect(await project.sql('select id, n, big from {s}.f order by id')).toEqual(
      [...table.values()].sort((a, b) => a.id - b.id),
    );
    const context = { database: bench.database, lake: bench.box.lake, signal: new AbortController().signal };
    expect(await verify(context, project.name)).toMatchObject({ passed: true });
  });
  await fc.assert(property, { numRuns: 8, endOnFailure: true });
}, 600_000);
