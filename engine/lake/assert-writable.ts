// What a table's protocol, properties and schema ask of a writer, and which of that Starlift cannot give.
import { logFile, type DeltaSnapshot } from '../delta/delta-actions.js';
import { AccessError } from '../errors.js';
import { removesRows, type Entry } from './next-entry.js';

/** Delta table features that need nothing of a writer, that Starlift honours, or that are refused below if in use. */
const KNOWN_FEATURES = [
  'allowColumnDefaults',
  'appendOnly',
  'changeDataFeed',
  'checkConstraints',
  'checkpointProtection',
  'clustering',
  'columnMapping',
  'deletionVectors',
  'domainMetadata',
  'generatedColumns',
  'icebergCompatV1',
  'icebergCompatV2',
  'identityColumns',
  'inCommitTimestamp',
  'invariants',
  'rowTracking',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
  'variantShredding',
  'variantType',
  'variantType-preview',
];

/** The keys in a field's metadata by which its values would have to be checked or computed. */
const FIELD_RULES = {
  'delta.invariants': 'an invariant (invariants)',
  'delta.generationExpression': 'a generated value (generatedColumns)',
  'delta.identity.start': 'an identity (identityColumns)',
};

/** What stands in the way, and how to clear it with the tool that put it there, if it can be. */
type Obstacle = [finding: string, remedy?: string];

/** Throws unless Starlift may write to this table, and in particular the `entry`. */
export function assertWritable(folder: string, snapshot: DeltaSnapshot, entry?: Entry): void {
  // New entries would fill the gap, and readers would go on from there into the old ones.
  if (snapshot.version < snapshot.latest) {
    throw new AccessError(
      `${logFile(folder, snapshot.version + 1, 'json')} is missing from the Delta log.\nPut it back, or remove the folder _delta_log and run "starlift repair" on its pipeline.`,
    );
  }
  const [obstacle] = [...obstaclesOf(snapshot, entry), ...fieldObstacles(snapshot)];
  if (!obstacle) return;
  const [finding, remedy] = obstacle;
  throw new AccessError(
    `${folder} is a Delta table that ${finding}.\n${remedy ? `${remedy}, or remove` : 'Remove'} the folder _delta_log, ` +
      'and the next run writes the log anew, without what other tools have set.',
  );
}

function* obstaclesOf({ protocol, metaData, carried }: DeltaSnapshot, entry?: Entry): Generator<Obstacle> {
  const properties = metaData?.configuration ?? {};
  const isOn = (name: string) => properties[name]?.toLowerCase() === 'true';
  const { minReaderVersion = 1, minWriterVersion = 2, readerFeatures, writerFeatures } = protocol ?? {};
  if (minReaderVersion > 3 || minWriterVersion > 7)
    yield [`needs reader version ${minReaderVersion} and writer version ${minWriterVersion}, past Starlift's 3 and 7`];
  const features = [...(readerFeatures ?? []), ...(writerFeatures ?? [])];
  for (const unknown of features.filter((feature) => !KNOWN_FEATURES.includes(feature)))
    yield [`has the feature ${unknown}, which Starlift cannot write`];
  if (features.includes('rowTracking') && !isOn('delta.rowTrackingSuspended'))
    yield ['has the feature rowTracking, which Starlift cannot write', 'Run ALTER TABLE ... DROP FEATURE rowTracking'];
  // Each file would need statistics on the clustering columns.
  const clustering = carried.get('domain delta.clustering')?.domainMetadata?.configuration ?? '{}';
  if ((JSON.parse(clustering) as { clusteringColumns?: unknown[] }).clusteringColumns?.length)
    yield ['has the feature clustering, which Starlift cannot write', 'Run ALTER TABLE ... CLUSTER BY NONE'];
  if (features.includes('clustering') && entry?.metaData?.partitionColumns.length)
    yield ['has the feature clustering, so it cannot be partitioned', 'Take out partition_by'];

  const mapping = 'delta.columnMapping.mode';
  if ((properties[mapping] ?? 'none').toLowerCase() !== 'none')
    yield ['uses column mapping (columnMapping), which Starlift cannot write', `Set its property ${mapping} to none`];
  for (const name of Object.keys(properties).flatMap((key) => /^delta\.constraints\.(.+)/is.exec(key)?.[1] ?? []))
    yield [`has the constraint ${name} (checkConstraints), which Starlift cannot enforce`, 'Drop the constraint'];

  if (!entry || !removesRows(entry)) return;
  if (isOn('delta.appendOnly'))
    yield ['is append-only (delta.appendOnly), but rows have to leave it', 'Set that property to false'];
  if (isOn('delta.enableChangeDataFeed')) {
    yield [
      'has a change data feed (delta.enableChangeDataFeed), which Starlift can keep only while no row has to leave',
      'Set that property to false',
    ];
  }
}

function fieldObstacles({ metaData }: DeltaSnapshot): Obstacle[] {
  const obstacles: Obstacle[] = [];
  const visit = (value: unknown, path: string[]): void => {
    if (!value || typeof value !== 'object') return;
    const { name, metadata = {}, ...parts } = value as { name?: string; metadata?: object };
    const own = name === undefined ? path : [...path, name];
    const rules = Object.entries(FIELD_RULES).flatMap(([key, rule]) => (key in metadata ? rule : []));
    // A schema's only flags say whether a field, an element or a map's value may be null.
    if (Object.values(parts).includes(false)) rules.push('NOT NULL');
    for (const rule of rules)
      obstacles.push([`has ${rule} on the column ${own.join('.')}, which Starlift cannot enforce`]);
    for (const part of Object.values(parts)) visit(part, own);
  };
  if (metaData) visit(JSON.parse(metaData.schemaString), []);
  return obstacles;
}
