// The parts of the report that need no database.
import { describe, expect, test } from 'vitest';
import { dateLabels } from '../../engine/inspect/report/date-axis.js';
import { dictionary } from '../../engine/inspect/report/dictionary.js';
import { flowDiagram } from '../../engine/inspect/report/flow-diagram.js';
import { layOutFlow, NODE } from '../../engine/inspect/report/flow-layout.js';
import { flowOf } from '../../engine/inspect/report/flow.js';
import { starDiagram } from '../../engine/inspect/report/star-diagram.js';
import { layOutStar } from '../../engine/inspect/report/star-layout.js';

const textOf = (markup: string) => markup.replace(/<\/?a\b[^>]*>/g, '').replace(/(<[^>]*>|\s)+/g, ' ');

describe('the dates under a chart', () => {
  const labels = (runs: number, minutesApart: number) => [
    ...dateLabels(
      Array.from({ length: runs }, (_, n) => new Date(Date.UTC(2024, 8, 1, 6, n * minutesApart)).toISOString()),
    ),
  ];
  const spelled = (runs: number, minutesApart: number) =>
    labels(runs, minutesApart).map(([, lines]) => lines.join(' '));

  test('have the time for one run, and where labels share a day', () => {
    expect(spelled(1, 0)).toEqual(['1 Sep 06:00']);
    expect(spelled(50, 15)).toEqual(['07:00', '09:15', '11:30', '13:45', '16:00', '18:15'].map((at) => `1 Sep ${at}`));
    expect(spelled(3, 600)).toEqual(['1 Sep 06:00', '1 Sep 16:00', '2 Sep 02:00']);
  });

  test('have the year over 200 days', () => {
    expect(spelled(200, 24 * 60).join()).toBe('30 Sep 2024,3 Nov 2024,7 Dec 2024,10 Jan 2025,13 Feb 2025,19 Mar 2025');
  });

  test('are at least a sixth of the chart apart, and include the latest run', () => {
    for (let runs = 1; runs <= 200; runs++) {
      const bars = labels(runs, 60).map(([bar]) => bar);
      expect(bars.at(-1)).toBe(runs - 1);
      expect(Math.min(...bars.slice(1).map((bar, n) => bar - bars[n]))).toBeGreaterThanOrEqual(runs / 6);
    }
  });
});

describe('a star with a dimension that refers to itself and a borrowed one', () => {
  function table(name: string, kind: string, reads: object, referred: Record<string, string> = {}) {
    return {
      name,
      kind,
      key: 'id',
      columns: ['id', ...Object.keys(referred)].map((name) => ({ name, type: 'INTEGER' })),
      references: Object.entries(referred).map(([column, dimension]) => ({ column, dimension })),
      reads: { sources: [], lookups: [], views: [], tables: [], ...reads },
      identity: [],
      history: [],
      columnDescriptions: {},
    };
  }
  const tables = [
    table('staff', 'dimension', { sources: ['staff'] }, { boss: 'staff', site: 'hr.<site>' }),
    table('sales', 'fact', { sources: ['till'] }, { seller: 'staff', buyer: 'crm.client', payer: 'crm.client' }),
    table('totals', 'fact', { sources: ['staff'], tables: ['sales'] }),
  ] as never;
  const pipeline = { sources: ['staff', 'till'].map((name) => ({ name, columns: [] })), lookups: [] } as never;
  const flow = flowOf(pipeline, { tables, keyed: {}, ruleLookups: { staff: [], till: [] } } as never);
  const entries = dictionary({ tables, pipeline, flow, sources: [] } as never).text;

  test('has one box for each borrowed dimension, and a line for every reference', () => {
    const lanes = layOutStar(tables).boxes.map(({ table, lane }) => `${table.name} ${lane}`);
    expect(lanes.sort()).toEqual(['crm.client 1', 'hr.<site> -2', 'sales 0', 'staff -1', 'totals 0']);
    expect(starDiagram(tables).text.match(/class="edge"/g)).toHaveLength(5);
  });

  test('draws the reference to itself as a loop beside the box, inside the picture', () => {
    const alone = [table('staff', 'dimension', {}, { boss: 'staff' })] as never;
    const [box] = layOutStar(alone).boxes;
    const curve = /class="edge"\s*><path d="([^"]*)"/.exec(starDiagram(alone).text)![1];
    const [x1, y1, pull, , , , x2, y2] = curve.match(/-?[\d.]+/g)!.map(Number);
    expect([x1, x2]).toEqual([box.x, box.x]);
    expect(y1).toBeGreaterThan(y2);
    // A curve reaches three quarters of the way to its control points.
    const furthest = x1 + 0.75 * (pull - x1);
    expect(furthest).toBeGreaterThan(0);
    expect(furthest).toBeLessThan(box.x);
  });

  test('flows from left to right, and no line passes behind a box', () => {
    const { boxes, lines, width, height } = layOutFlow(flow);
    expect(lines.map((line) => `${line[0].node.id} > ${line.at(-1)!.node.id}`)).toEqual([
      'source-staff > table-staff',
      'table-hr.<site> > table-staff',
      'source-till > table-sales',
      'table-staff > table-sales',
      'table-crm.client > table-sales',
      'source-staff > table-totals',
      'table-sales > table-totals',
    ]);
    for (const line of lines) expect(line.map(({ lane }) => lane - line[0].lane)).toEqual([...line.keys()]);
    for (const box of boxes) {
      expect(Math.min(width - box.x - NODE.width, Math.min(box.y, height - box.y) - NODE.height / 2)).toBeGreaterThan(
        0,
      );
      for (const other of lines.flat().filter((other) => other !== box && other.x === box.x))
        expect(Math.abs(other.y - box.y)).toBeGreaterThan(other.passing ? NODE.height / 2 : NODE.height);
    }
    expect(flowDiagram(flow).text.match(/class="feed keys"/g)).toHaveLength(3);
  });

  test('says both in the dictionary', () => {
    const text = textOf(entries);
    expect(text).toContain(
      'Reads staff (source) Refers to itself, hr.&lt;site&gt; (from another pipeline) Feeds sales ',
    );
    expect(text).toContain('boss integer key of a member of this dimension');
    expect(text).toContain('payer integer key of crm.client (from another pipeline)');
  });

  test('links only to entries that exist, and keeps names as text', () => {
    const page = starDiagram(tables).text + flowDiagram(flow).text + entries;
    const found = (pattern: RegExp) => new Set(Array.from(page.matchAll(pattern), ([, id]) => id));
    expect(found(/href="#([^"]*)"/g)).toEqual(found(/ id="([^"]*)"/g));
    expect(page).not.toMatch(/<site|NaN|undefined/);
  });
});
