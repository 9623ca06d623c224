// Values that other loaders change. Each arrives exactly, or its row is rejected.
export const REJECTED = 'rejected';

/** A column's type at the source, its declared type, and for each SQL value the text of what the warehouse holds. */
type Case = [stored: string, declared: string, values: Record<string, string | null>];

const WIDE = '12345678901234567890123456789012345.123456789012345678901234567891';

const SHARED: Case[] = [
  ['text', 'text', { "''": '', null: null, "' a '": ' a ', "'NULL'": 'NULL', "'n/a'": 'n/a', "'é𝄞\r\n'": 'é𝄞\r\n' }],
  ['text', 'integer', { "'7'": '7', "''": REJECTED }],
  ['bigint', 'bigint', { '-9223372036854775808': '-9223372036854775808', '9007199254740993': '9007199254740993' }],
  ['decimal(65,30)', 'text', { [WIDE]: WIDE }],
  ['decimal(65,30)', 'decimal(38,2)', { '1.5': '1.50', '1.001': REJECTED, [WIDE]: REJECTED }],
  ['decimal(65,0)', 'decimal(38,0)', { ['9'.repeat(38)]: '9'.repeat(38), ['9'.repeat(39)]: REJECTED }],
  ['double precision', 'double', { '0.30000000000000004': '0.30000000000000004', '1e300': '1e+300' }],
  ['float4', 'float', { '1.2345678': '1.2345678', '16777216': '1.6777216e+07', '0.1': '0.1' }],
  ['date', 'date', { "'0001-01-01'": '0001-01-01', "'9999-12-31'": '9999-12-31' }],
  ['json', 'json', { [`'{"a": [1.10, null, "é"]}'`]: 'json:{"a":[1.1,null,"é"]}', [`'"a"'`]: 'json:"a"', null: null }],
  ['json', 'integer[]', { "'[1, null]'": '{1,NULL}', "'[]'": '{}', "'[1.5]'": REJECTED }],
];

const POSTGRES: Case[] = [
  ['numeric', 'decimal(12,2)', { '1.5': '1.50', '1.005': REJECTED, "'NaN'": REJECTED, "'infinity'": REJECTED }],
  ['numeric', 'text', { "'NaN'": 'NaN', '1e40': `1${'0'.repeat(40)}` }],
  ['float8', 'double', { "'NaN'": 'NaN', "'-infinity'": '-Infinity' }],
  ['date', 'date', { "'infinity'": 'infinity' }],
  [
    'timestamptz',
    'timestamptz',
    { "'-infinity'": '-infinity', "'2024-03-31 10:00:00.000001+02'": '2024-03-31 08:00:00.000001+00' },
  ],
  ['bit(4)', 'text', { "b'0101'": '0101' }],
  ['mood', 'text', { "'sad'": 'sad', "''": '' }],
  ['text[]', 'text[]', { [`array['', null, 'NULL', 'a,"b']`]: '{"",NULL,"NULL","a,\\"b"}', "'{}'": '{}' }],
  ['int[]', 'integer[]', { "'{{1},{2}}'": REJECTED }],
  ['bytea', 'blob', { "'\\x00ff5c22'": '\\x00ff5c22', "''": '\\x' }],
];

const MYSQL: Case[] = [
  ['bigint unsigned', 'decimal(20,0)', { '~0': '18446744073709551615' }],
  ['bigint unsigned', 'ubigint', { '~0': '18446744073709551615' }],
  ['bigint unsigned', 'bigint', { '~0': REJECTED }],
  ['int(6) zerofill', 'integer', { 42: '42', 0: '0' }],
  ['decimal(6,2) zerofill', 'decimal(6,2)', { '0.5': '0.50' }],
  ['float', 'double', { '1.2345678': String(Math.fround(1.2345678)) }],
  ['float(7,2)', 'decimal(7,2)', { '12345.67': '12345.67' }],
  ['date', 'date', { "'0000-00-00'": REJECTED, "'2024-03-00'": REJECTED }],
  ['datetime(6)', 'timestamp', { 0: REJECTED, "'9999-12-31 23:59:59.999999'": '9999-12-31 23:59:59.999999' }],
  [
    'timestamp(6) null',
    'timestamptz',
    { 0: REJECTED, "'2024-03-31 10:00:00.000001'": '2024-03-31 10:00:00.000001+00' },
  ],
  ['date', 'text', { "'0000-00-00'": '0000-00-00' }],
  ['tinyint(1)', 'boolean', { 0: 'false', 1: 'true', 2: REJECTED, '-1': REJECTED }],
  ['tinyint(1)', 'integer', { 2: '2' }],
  ['bit(1)', 'boolean', { 0: 'false', 1: 'true' }],
  ['bit(64)', 'decimal(20,0)', { '~0': '18446744073709551615', 49: '49' }],
  ['bit(4)', 'text', { 5: '0101' }],
  ["enum('2', '1', '')", 'text', { "'1'": '1', "''": '' }],
  ["set('a', 'b')", 'text', { "'b,a'": 'a,b', "''": '' }],
  ["set('a', 'b')", 'text[]', { "'b,a'": '{a,b}', "''": '{}' }],
  ['year', 'smallint', { 2024: '2024', 0: '0' }],
  ['time(6)', 'time', { "'23:59:59.999999'": '23:59:59.999999', "'25:00:00'": REJECTED, "'-01:00:00'": REJECTED }],
  ['time(6)', 'interval', { "'838:59:59'": '838:59:59', "'-00:30:00.000001'": REJECTED }],
  ['point', 'text', { 'point(1.5, 0.30000000000000004e0)': 'POINT(1.5 0.30000000000000004)' }],
  ['point', 'blob', { 'point(0, 0)': `\\x000000000101000000${'00'.repeat(16)}` }],
  ['blob', 'blob', { "x'00ff5c22'": '\\x00ff5c22', "''": '\\x' }],
  ['text charset latin1', 'text', { "x'e980'": 'é€' }],
  ['text', 'text', { "x'610062'": REJECTED }],
];

export const valueCases = (server: string): Case[] => [...SHARED, ...(server === 'postgres' ? POSTGRES : MYSQL)];
