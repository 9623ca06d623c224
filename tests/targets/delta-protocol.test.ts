// What a Delta table's protocol asks of a writer. The other tool's entries are written here as PROTOCOL.md spells them.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { logFile } from '../../engine/delta/delta-actions.js';
import { readEntry, readLog } from '../../engine/delta/delta-log.js';
import { withSession } from '../../engine/duckdb/session.js';
import { AccessError } from '../../engine/errors.js';
import { syncDeltaTable } from '../../engine/lake/sync-delta-table.js';
import { literal } from '../../engine/sql/quote.js';
import { stageDeltaFiles } from '../../engine/targets/delta/stage-delta-files.js';
import { runPython } from '../support/python.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const COLUMNS = [{ name: 'id', type: 'INTEGER' }];
const withFeatures = (...writerFeatures) => ({
  protocol: { minReaderVersion: 1, minWriterVersion: 7, writerFeatures },
});

/** A table of Starlift's with the row 0. `files` has one more file for each id up to `rows`. */
async function table(rows = 2) {
  const [folder, stagingFolder] = [temporaryFolder(), temporaryFolder()];
  const stage = { columns: COLUMNS, partitionBy: [], stagingFolder, place: folder, prefix: 'run7' };
  const files = [];
  await withSession(async (session) => {
    for (let id = 0; id < rows; id++)
      files.push(...(await stageDeltaFiles(session, { ...stage, query: `select ${id} as id` })));
  });
  const sync = (files, columns = COLUMNS) =>
    withSession((session) => syncDeltaTable(session, folder, async () => ({ columns, partitionBy: [], files })));
  const log = () => withSession((session) => readLog(session, folder));
  const commit = async (...actions) => {
    const lines = actions.map((action) => (typeof action === 'string' ? action : JSON.stringify(action)));
    writeFileSync(logFile(folder, (await log()).version + 1, 'json'), lines.join('\n'));
  };
  await sync(files.slice(0, 1));
  const { metaData } = await log();
  /** The metaData action with these properties, and with `field` laid over the one column. */
  const altered = (configuration, field = {}) => {
    const fields = [{ ...JSON.parse(metaData.schemaString).fields[0], ...field }];
    return { metaData: { ...metaData, configuration, schemaString: JSON.stringify({ type: 'struct', fields }) } };
  };
  const lastEntry = async () => readEntry(folder, (await log()).version);
  return { folder, files, sync, log, commit, altered, lastEntry };
}

test.each([
  ['column mapping', {}, { 'delta.columnMapping.mode': 'name' }],
  ['the constraint positive', {}, { 'delta.constraints.positive': 'id > 0' }],
  ['the feature rowTracking', withFeatures('domainMetadata', 'rowTracking')],
  [
    'the feature clustering',
    { domainMetadata: { domain: 'delta.clustering', configuration: '{"clusteringColumns":[["id"]]}' } },
  ],
  ['the feature future', { protocol: { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: ['future'] } }],
  ['writer version 8', { protocol: { minReaderVersion: 1, minWriterVersion: 8 } }],
  ['NOT NULL on the column id', {}, {}, { nullable: false }],
  ['NOT NULL on the column id,', {}, {}, { type: { type: 'array', elementType: 'long', containsNull: false } }],
  ['(invariants) on the column id', {}, {}, { metadata: { 'delta.invariants': '{}' } }],
  ['(generatedColumns) on the column id', {}, {}, { metadata: { 'delta.generationExpression': '1' } }],
  ['(identityColumns) on the column id', {}, {}, { metadata: { 'delta.identity.start': 1 } }],
])('a table with %s is refused', async (finding, action, properties = {}, field = {}) => {
  const { files, sync, log, commit, altered } = await table();
  await commit(action, altered(properties, field));
  const error = await sync(files).catch((error) => error);
  expect(error).toBeInstanceOf(AccessError);
  expect(error.message).toContain(finding);
  expect((await log()).version).toBe(1);
});

test.each(['delta.appendOnly', 'delta.enableChangeDataFeed'])('with %s, rows may come but not leave', async (name) => {
  const { files, sync, commit, altered, lastEntry } = await table();
  await sync([]);
  await commit(altered({ [name]: 'TRUE' }));
  await sync(files.slice(1));
  // The file that stood in the empty table has no rows to lose.
  expect(await lastEntry()).toMatchObject([{}, { remove: { dataChange: false } }, { add: { dataChange: true } }]);
  await expect(sync([])).rejects.toThrow(name);
  await commit(altered({ [name]: 'false' }));
  await sync([]);
});

test('an OPTIMIZE that a run has not seen is taken back, so that its append is still an append', async () => {
  const { folder, files, sync, log, commit, altered } = await table();
  const [add] = (await log()).files.values();
  await commit(altered({ 'delta.appendOnly': 'true' }));
  await commit({ remove: { path: add.path, dataChange: false } }, { add: { ...add, path: 'x', dataChange: false } });
  await sync(files);
  expect([await readEntry(folder, 3), await readEntry(folder, 4)]).toMatchObject([
    [{}, { remove: { path: 'x', dataChange: false } }, { add: { path: add.path, dataChange: false } }],
    [{}, { add: { path: files[1].path, dataChange: true } }],
  ]);
});

test('a file is removed together with its deletion vector, and comes back whole', async () => {
  const { files, sync, log, commit, lastEntry } = await table();
  const [add] = (await log()).files.values();
  const deletionVector = { storageType: 'i', pathOrInlineDv: 'x', sizeInBytes: 1, cardinality: 1 };
  await commit({ add: { ...add, deletionVector } }, { remove: { path: add.path, dataChange: true } });
  await sync(files.slice(0, 1));
  const [, { remove }, again] = await lastEntry();
  expect([remove, again.add.path, again.add.deletionVector]).toMatchObject([{ deletionVector }, add.path, undefined]);
});

test('in-commit timestamps rise, even past a clock that ran ahead', async () => {
  const { files, sync, commit, altered, lastEntry } = await table();
  const ahead = Date.now() + 1e9;
  const enabled = altered({ 'delta.enableInCommitTimestamps': 'true' });
  await commit({ commitInfo: { inCommitTimestamp: ahead } }, withFeatures('inCommitTimestamp'), enabled);
  await sync(files);
  expect((await lastEntry())[0].commitInfo.inCommitTimestamp).toBe(ahead + 1);
});

test("a new schema and a checkpoint keep other tools' features, properties, comments and progress", async () => {
  const { folder, files, sync, log, commit, altered } = await table(10);
  const features = withFeatures('appendOnly', 'checkConstraints', 'identityColumns', 'domainMetadata');
  const { metaData } = altered({ owner: 'finance' }, { metadata: { comment: 'The key' } });
  const domain = (domain, removed = false) => ({ domainMetadata: { domain, configuration: '{}', removed } });
  await commit(features, { metaData: { ...metaData, description: 'Ids' } }, domain('kept'), domain('dropped'));
  await commit('{"txn":{"appId":"stream","version":9007199254740993}}', domain('dropped', true));
  const wider = [...COLUMNS, { name: 'more', type: 'VARCHAR' }];
  for (let count = 2; count <= 9; count++) await sync(files.slice(0, count), wider);
  for (let version = 0; version <= 10; version++) rmSync(logFile(folder, version, 'json'));

  await sync(files, wider);
  expect([...(await log()).carried.values()].flatMap((action) => action.domainMetadata?.domain ?? [])).toEqual([
    'kept',
  ]);
  const code = `
table = __import__('deltalake').DeltaTable(args)
about = table.metadata()
result = [table.version(), about.id, about.description, about.configuration, sorted(table.protocol().writer_features),
    [field.metadata for field in table.schema().fields], str(table.transaction_version('stream')), len(table.file_uris())]`;
  expect(await runPython(code, folder)).toEqual([
    11,
    metaData.id,
    'Ids',
    { owner: 'finance' },
    features.protocol.writerFeatures.toSorted(),
    [{ comment: 'The key' }, {}],
    '9007199254740993',
    10,
  ]);
});

test.each(['in parts', 'of version 2'])("another tool's checkpoint %s stands in for a cleaned-up log", async (form) => {
  const { folder, files, sync, log, commit } = await table();
  const [, protocol, metaData, add] = await readEntry(folder, 0);
  await commit({ commitInfo: {} });
  const writeParquet = (path, action) =>
    withSession(async (session) => {
      const json = session.scratchFile('json');
      writeFileSync(json, JSON.stringify({ add: null, ...action }));
      await session.run(`copy (from read_json(${literal(json)})) to ${literal(path)} (format parquet)`);
    });
  if (form === 'in parts') {
    const part = (version, number) => logFile(folder, version, `checkpoint.000000000${number}.0000000002.parquet`);
    await writeParquet(part(1, 1), { ...protocol, ...metaData, ...add });
    await writeParquet(part(1, 2), { ...protocol, ...metaData, ...add });
    // The writer of a later one died halfway.
    await writeParquet(part(2, 1), protocol);
  } else {
    mkdirSync(`${folder}/_delta_log/_sidecars`);
    await writeParquet(`${folder}/_delta_log/_sidecars/s.parquet`, add);
    const actions = [{ checkpointMetadata: { version: 1 } }, protocol, metaData, { sidecar: { path: 's.parquet' } }];
    const path = logFile(folder, 1, `checkpoint.${crypto.randomUUID()}.json`);
    writeFileSync(path, actions.map((action) => JSON.stringify(action)).join('\n'));
  }
  rmSync(logFile(folder, 0, 'json'));

  await sync(files);
  expect(readdirSync(`${folder}/_delta_log`).filter((name) => /^\d+\.json$/.test(name))).toHaveLength(2);
  expect(readFileSync(logFile(folder, 2, 'json'), 'utf8')).not.toMatch(/metaData|protocol/);
  expect([...(await log()).files.keys()]).toEqual(files.map(({ path }) => path));
});
