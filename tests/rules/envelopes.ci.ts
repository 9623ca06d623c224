import { describe, expect, it } from 'vitest';
import { event, parquetOf, UNAVAILABLE, withSchema } from '../sources/envelopes.js';
import { cleanFiles, expectAgreement, jsonLines, type Cleaned } from './clean-files.js';

/** A column's values in the order in which a pipeline applies the rows. */
const inOrder = (rows, column) =>
  rows.toSorted((a, b) => Number(a.__order > b.__order) - Number(a.__order < b.__order)).map((row) => row[column]);

describe('Debezium', () => {
  const SETTINGS = { envelope: 'debezium', key: 'id' };
  const clean = (columns, records, settings = {}) =>
    cleanFiles({ 'op=1/a.json': jsonLines(...records) }, { id: 'integer', ...columns }, { ...SETTINGS, ...settings });

  it('tells each kind of message apart, and keeps the original of a reject', async () => {
    const rejected = [
      event('u', 5, { id: 3, name: null }),
      event('d', 6, { id: null }),
      { id: 4, name: 'flat' },
      event('u', 7, null),
    ];
    const records = [
      event('r', 1, { id: 1, name: '' }),
      withSchema(event('u', 2, { id: 1, name: ' NULL ' }), { id: { type: 'int32' } }),
      event('d', 3, { id: 1, name: 'far too long' }),
      'null',
      { schema: null, payload: null },
      event('t', 4, null),
      { op: 'm', source: {}, message: { prefix: 'p', content: 'Ymxh' } },
      { ts_ms: 1 },
      { schema: {}, payload: { status: 'END', id: '571:53195832', event_count: 2 } },
      { source: { table: 'other' }, databaseName: 'shop', ddl: 'create table other ()', tableChanges: [] },
      ...rejected,
      'null',
    ];
    const { rows, rejects, warnings } = (await expectAgreement(
      { 'op=1/a.json': jsonLines(...records) },
      { id: 'integer', name: { type: 'varchar(6)', required: true } },
      { ...SETTINGS, time_zone: 'Asia/Tokyo' },
    )) as Cleaned;
    expect(rows.slice(0, 3)).toMatchObject([
      { id: 1, name: '', __op: null, __at: '2024-01-01 00:00:01' },
      { id: 1, name: ' NULL ', __op: null },
      { id: 1, name: null, __op: 'd' },
    ]);
    expect(
      rows
        .slice(3)
        .map((row) => row.__op)
        .join(''),
    ).toBe('xxtxxxxx');
    expect(rejects.map(({ raw }) => JSON.parse(raw))).toEqual(rejected);
    expect(rejects.map(({ column }) => column)).toEqual(['name', 'id', null, null]);
    expect(JSON.parse(rejects[0].passed)).toMatchObject({ id: '3', __op: null, __order: expect.any(String) });
    expect(warnings).toEqual([]);
  });

  const mysql = (op, file, pos, row) => [op, { lsn: undefined, file: `bin.${file}`, pos, row, ts_ms: 5 }];
  it.each([
    [
      'Postgres',
      [
        ['c', { lsn: 9 }],
        ['u', { lsn: 16 }],
        ['r', { lsn: 100, sequence: '[null,"100"]' }],
        ['u', { lsn: 100 }],
        // Written before the snapshot, and committed after it.
        ['u', { lsn: 90, sequence: '["110","90"]' }],
        ['u', { lsn: 95, sequence: '["110","95"]' }],
        ['r', { lsn: null, snapshot: 'incremental', sequence: '["120","130"]' }],
        ['u', { lsn: 2 ** 53 }],
      ],
    ],
    [
      'MySQL',
      [
        mysql('r', '000009', 154, 0),
        mysql('u', '000009', 154, 0),
        mysql('u', '000009', 154, 1),
        mysql('u', '000009', 1000, 0),
        mysql('u', '999999', 4, 0),
        mysql('u', '1000000', 4, 0),
      ],
    ],
    [
      'SQL Server',
      [['r'], ['c', '0002'], ['u', '000a'], ['u', '0010']].map(([op, change]) => [
        op,
        { lsn: undefined, commit_lsn: '00000027:00000758:0020', change_lsn: change && `00000027:00000758:${change}` },
      ]),
    ],
    ['Oracle', ['99', '100', '101'].map((scn) => ['u', { lsn: undefined, scn, commit_scn: '102' }])],
    [
      'another database',
      [
        ['r', { lsn: undefined, ts_ms: 999 }],
        ['u', { lsn: undefined, ts_ms: 999 }],
        ['u', { lsn: undefined, ts_ms: 1000 }],
      ],
    ],
  ])('orders the events of %s', async (_, events) => {
    const { rows } = await clean({}, events.map(([op, source], id) => event(op, 0, { id }, source)).reverse());
    expect(inOrder(rows, 'id')).toEqual([...events.keys()]);
  });

  const named = (name, more = {}) => ({
    name: name.includes('.') ? `org.apache.kafka.connect.${name}` : `io.debezium.time.${name}`,
    ...more,
  });
  const decimal = (scale) => named('data.Decimal', { parameters: { scale: String(scale) } });
  const MOMENT = '2018-06-20 15:13:16.945104';

  /** Each case is a column: its rule, its value in the event, what silver has, and its schema if there is one. */
  async function expectDecoded(cases) {
    const each = (part: number) => Object.fromEntries(cases.map((parts, index) => [`c${index}`, parts[part]]));
    const record = event('c', 1, { id: 1, ...each(1) });
    const { rows, rejects, warnings } = await clean(each(0), [cases[0][3] ? withSchema(record, each(3)) : record]);
    expect(rejects).toEqual([]);
    expect(rows).toMatchObject([each(2)]);
    return warnings;
  }

  it('decodes values by their schema', async () => {
    const warnings = await expectDecoded([
      ['decimal(9,4)', 'BNI=', '12.3400', decimal(2)],
      ['decimal(9,2)', '/w==', '-0.01', decimal(2)],
      ['decimal(9,2)', '1234', '-26588.24', decimal(2)],
      ['integer', 'BNI=', 123400, decimal(-2)],
      ['decimal(9,2)', '1234', '1234.00', { type: 'string' }],
      ['double', { scale: 3, value: 'BNI=' }, 1.234, { name: 'io.debezium.data.VariableScaleDecimal' }],
      ['decimal(9,2)[]', ['BNI=', null], ['12.34', null], { type: 'array', items: decimal(2) }],
      ['date', -1, '1969-12-31', named('Date')],
      ['text', 17702, '2018-06-20', named('data.Date')],
      ['timestamp', -1, '1969-12-31 23:59:59.999', named('Timestamp')],
      ['timestamp', 1529507596945104, MOMENT, named('MicroTimestamp')],
      ['timestamp', 1000, '1970-01-01 00:00:00.000001', named('NanoTimestamp')],
      ['timestamp', '2018-06-20T17:13:16.945104+02:00', MOMENT, named('ZonedTimestamp')],
      [{ type: 'timestamp', time_zone: 'Asia/Tokyo' }, 0, '1969-12-31 15:00:00', named('Timestamp')],
      ['time', 1500, '00:00:00.0015', named('MicroTime')],
      ['time', 1500, '00:00:01.5', named('Time')],
      ['time', '13:13:16Z', '13:13:16', named('ZonedTime')],
      ['blob', 'AP9B', '\\x00\\xFFA', { type: 'bytes' }],
      ['json', '{"a": 1.10}', '{"a":1.10}', { name: 'io.debezium.data.Json' }],
    ]);
    expect(warnings).toEqual([]);
  });

  it('decodes values without a schema, and says where it had to judge by their size', async () => {
    const warnings = await expectDecoded([
      ['timestamp', 1529507596945, '2018-06-20 15:13:16.945'],
      ['timestamp', 1529507596945104, MOMENT],
      [{ type: 'timestamp', format: 'epoch_us' }, 5, '1970-01-01 00:00:00.000005'],
      ['date', 17702, '2018-06-20'],
      ['time', 54796945104, '15:13:16.945104'],
      ['decimal(9,2)', 'BNI=', '12.34'],
      ['decimal(9,2)', '12.3', '12.30'],
      ['decimal(9,2)', 12.3, '12.30'],
      ['decimal(9,4)', { scale: 3, value: 'BNI=' }, '1.2340'],
      [{ type: 'decimal(9,2)', format: 'plain' }, '1234', '1234.00'],
      [{ type: 'integer', format: 'base64' }, 'BNI=', 1234],
      ['text', 'BNI=', 'BNI='],
    ]);
    expect(warnings).toEqual([expect.stringContaining('"c0" is read as epoch_ms')]);
  });

  it('rejects a value that cannot be told, with the remedy and the key', async () => {
    const { rejects } = (await expectAgreement(
      {
        'a.json': jsonLines(
          event('c', 1, { id: 1, price: '1234' }),
          // 1975 in microseconds, or the year 6969 in milliseconds.
          event('c', 2, { id: 2, seen: 157766400000000 }),
          event('c', 3, { id: 3, doc: '1], "b": [2' }),
        ),
      },
      { id: 'integer', price: 'decimal(9,2)', seen: 'timestamp', doc: 'json' },
      SETTINGS,
    )) as Cleaned;
    expect(rejects.map(({ column, reason, passed }) => [JSON.parse(passed).id, column, reason])).toEqual([
      ['1', 'price', expect.stringContaining('format to plain or base64')],
      ['2', 'seen', expect.stringContaining('format to epoch_ms, epoch_us')],
      ['3', 'doc', expect.stringContaining('is not JSON')],
    ]);
  });

  it('names the columns that an update leaves out', async () => {
    const bytes = Buffer.from(UNAVAILABLE);
    const { rows } = await clean(
      { a: { type: 'varchar(3)', required: true }, b: 'blob', c: 'text[]', d: 'integer[]', e: 'json', f: 'text' },
      [
        event('u', 1, {
          id: 1,
          a: UNAVAILABLE,
          b: bytes.toString('base64'),
          c: [UNAVAILABLE],
          d: [...bytes],
          e: UNAVAILABLE,
          f: null,
        }),
      ],
    );
    expect(rows).toMatchObject([
      { a: null, b: null, c: null, d: null, e: null, __unchanged: ['a', 'b', 'c', 'd', 'e'] },
    ]);
  });

  it('warns of drift, and of an update that changes the key', async () => {
    const { rows, warnings } = await clean({ full_name: 'text', gone: 'text', who: { from: 'Nick' } }, [
      event('u', 1, { id: 2, FullName: 'a', Nick: 'b', added: 1 }, {}, { before: { id: 1 } }),
    ]);
    expect(rows).toMatchObject([{ full_name: 'a', gone: null, who: 'b' }]);
    expect(warnings).toEqual(
      ['"added" is not declared', 'an update changes "id"', '"gone" is missing'].map((text) =>
        expect.stringContaining(text),
      ),
    );
  });

  it("stops at a second table's events, until one is chosen", async () => {
    const records = [event('c', 1, { id: 1 }), event('t', 2, null, { table: 'orders' })];
    await expect(clean({}, records)).rejects.toThrow(
      /both public.customer and public.orders[^]*only: '"table": \?"orders"'/,
    );
    expect((await clean({}, records, { only: '"table": ?"customer"' })).rows).toMatchObject([{ id: 1 }]);
  });

  it('reads a file of one event whose schema has keys like the columns', async () => {
    const { rows } = await clean({ type: 'text' }, [withSchema(event('c', 1, { id: 1, type: 'a' }), { type: {} })]);
    expect(rows).toMatchObject([{ id: 1, type: 'a' }]);
  });
});

describe('DMS', () => {
  const COLUMNS = { code: 'text', n: { type: 'integer', required: true }, note: 'text' };
  const clean = (files, columns: object = COLUMNS, settings = {}) =>
    cleanFiles(files, columns, { envelope: 'dms', key: 'code', ...settings });
  const STAMP = '2024-03-01 10:00:00.000001';

  it('finds the columns with or without a header, a time stamp and Op', async () => {
    const files = {};
    const expected: object[] = [];
    for (const [folder, [hasHeader, hasStamp, hasOp]] of [0, 1, 2, 3, 4, 5, 6, 7]
      .map((n) => [n & 1, n & 2, n & 4])
      .entries()) {
      const csv = (withOp, ...records) =>
        [...(hasHeader ? [['Op', 'committed', 'code,n,note']] : []), ...records.map(([op, row]) => [op, STAMP, row])]
          .map(([op, stamp, row]) => `${withOp ? `${op},` : ''}${hasStamp ? `${stamp},` : ''}${row}\n`)
          .join('');
      files[`${folder}/LOAD00000001.csv`] = csv(hasOp, ['I', 'I,1,"a;b, c"'], ['I', 'Total,1,NULL']);
      files[`${folder}/20240301-100100000.csv`] = csv(true, ['U', 'I,2, x'], ['D', 'Total,,']);
      const __at = hasStamp ? STAMP : null;
      expected.push(
        { code: 'I', n: 1, note: 'a;b, c', __op: null, __at },
        { code: 'Total', n: 1, note: null, __op: null, __at },
        { code: 'I', n: 2, note: ' x', __op: null, __at },
        { code: 'Total', n: null, note: null, __op: 'd', __at },
      );
    }
    const { rows, warnings, readerWarnings } = await clean(files);
    expect(rows).toMatchObject(expected);
    expect([...warnings, ...readerWarnings]).toEqual([]);
  });

  it('reads files without a header that have fewer or more columns than are declared', async () => {
    const { rows, warnings } = await clean({
      'LOAD00000001.csv': `I,${STAMP},a,1\nI,${STAMP},b,2\n`,
      '20240301-100100000.csv': 'U,a,3\n',
      '20240302-100100000.csv': 'U,a,4,x,y\n',
    });
    expect(rows.map(({ code, n, note }) => [code, n, note])).toEqual([
      ['a', 1, null],
      ['b', 2, null],
      ['a', 3, null],
      ['a', 4, 'x'],
    ]);
    expect(warnings).toEqual([
      expect.stringContaining('"#4" is not declared'),
      expect.stringContaining('"note" is missing'),
    ]);
  });

  it("does not take a table's own first column for the time stamp", async () => {
    const files = {
      'a/LOAD1.csv': `${STAMP},a\n`,
      'b/LOAD1.csv': `2025-01-01 00:00:00.000000,${STAMP},a\n`,
      'c/LOAD1.csv': `made,code\n${STAMP},a\n`,
    };
    const { rows } = await clean(files, { made: 'timestamp', code: 'text' });
    expect(rows.map(({ made, __at }) => [made, __at])).toEqual([
      [STAMP, null],
      [STAMP, '2025-01-01 00:00:00'],
      [STAMP, null],
    ]);
  });

  it('puts the full load first, and then goes by time stamp and by name, whatever the folders', async () => {
    const { rows, rejects } = await clean({
      '01-04-2024/20240401-000000000.csv': 'U,a,4,\nX,a,5,\nU,b,5,\n',
      '31-03-2024/20240331-000000000.parquet': await parquetOf(
        `select 'U' as Op, '2024-03-30 00:00:00.000000' as ts, 'a' as CODE, 3 as N, '' as NOTE`,
      ),
      '31-03-2024/20240331-100000000.csv': `U,${STAMP},a,2,\n`,
      'LOAD00000001.parquet': await parquetOf(
        `select '2025-01-01 00:00:00.000000' as ts, 'a' as CODE, 1 as N, 'NULL' as NOTE`,
      ),
    });
    expect(inOrder(rows, 'n')).toEqual([1, 2, 3, 4, 5]);
    expect(inOrder(rows, 'note')).toEqual(['NULL', null, '', null, null]);
    expect(rejects).toMatchObject([{ raw: 'X,a,5,', reason: expect.stringContaining('Op') }]);
  });

  it("leaves the order to the source's time, which a deletion must then have", async () => {
    const { rows, rejects } = await clean({ '2.csv': 'U,a,1,\nD,a,2,\nD,a,,\n', '1.csv': 'U,a,3,\n' }, COLUMNS, {
      time: 'n',
    });
    expect(rows.map(({ n, __order }) => [n, __order])).toEqual([1, 2, 3].map((n) => [n, rows[0].__order]));
    expect(rejects).toMatchObject([{ raw: 'D,a,,', column: 'n' }]);
  });
});
