// Where a value stays after its records have been erased.
import { findDeployment, readBorrowers } from '../control/deployments.js';
import { silverParts } from '../control/lake-manifest.js';
import { ownTables } from '../control/locations.js';
import { deployedName } from '../definition/deployed-name.js';
import { namesOf, typeOf } from '../duckdb/column.js';
import { readParts } from '../duckdb/parquet-columns.js';
import type { ReadContext } from '../lake/lake-context.js';
import { withPart } from '../lake/run-lake.js';
import { findTableFiles } from '../lake/table-files.js';
import { erasuresOf, hasDigest, holdsErased, isErased, type Erasures } from '../rules/erased-values.js';
import { ident } from '../sql/quote.js';
import { realFolder } from '../storage/files.js';
import { inLake } from '../storage/lake-layout.js';
import { isWithin } from '../storage/paths.js';
import { transferEach } from '../storage/transfer-each.js';
import { locationOf, showLocation } from '../targets/targets.js';
import { counted } from '../wording.js';
import type { Pinned } from './planning.js';

const LISTED_FILES = 10;

/** A sentence for each place where the value stays. `paths` are those of the files that have it. */
export async function outOfReach(
  context: ReadContext,
  plan: Pinned,
  erasures: Erasures,
  paths: string[],
): Promise<string[]> {
  const { database } = context;
  const { pipeline, lookups } = plan;
  const borrowers = new Set((await readBorrowers(database, pipeline.name)).flatMap((each) => each.borrowers));
  const copy = !pipeline.dev && (await findDeployment(database, deployedName(pipeline.name, true)));
  const more = paths.length > LISTED_FILES ? ` and ${paths.length - LISTED_FILES} more` : '';
  return [
    `Starlift does not change ${pipeline.databases ? "the sources' databases, " : ''}source files, archives or backups.${paths.length ? ` The records came in ${paths.slice(0, LISTED_FILES).join(', ')}${more}.` : ''}`,
    ...(paths.some((path) => holdsErased(path, erasures))
      ? ["The value is part of a file's path, which the ledger keeps."]
      : []),
    ...pipeline.sources.flatMap(({ name, key }) =>
      key && erasuresOf(erasures, name)?.values.some(({ column }) => !key.includes(column))
        ? `${name}: the versions of these rows that lack the value stay, and an earlier one may become the current row again. Erase by ${key.join(' or ')} to remove them all.`
        : [],
    ),
    ...(await otherColumns(context, plan, erasures)),
    ...Object.keys(lookups)
      .filter((name) => lookups[name]!.rows.some((row) => row.some((cell) => cell && holdsErased(cell, erasures))))
      .map(
        (name) =>
          `The lookup ${name} has a cell with the same value. If that is about this person, edit the lookup's file and run.`,
      ),
    ...(await formerPlaces(context, plan)).map(
      (place) => `${place} is no longer loaded, so nothing is erased from it. Remove it.`,
    ),
    ...[...borrowers].map(
      (name) => `${name} borrows a dimension, and keeps a copy of its natural keys until its next run.`,
    ),
    ...(copy && copy.dev ? [`The development copy has rows of its own. Erase there too, with --dev, or drop it.`] : []),
  ];
}

/** Warns of other records that hold the value, in any case, in a text column or one named like the erased one. */
async function otherColumns(context: ReadContext, plan: Pinned, erasures: Erasures): Promise<string[]> {
  const digests = erasures.values.map(({ digest, folded }) => folded ?? digest);
  const isNamesake = (name: string) =>
    erasures.values.some(({ column }) => name.toLowerCase().endsWith(column.toLowerCase()));
  const findings: string[] = [];
  for (const [source, { columns }] of Object.entries(plan.published.sources)) {
    const own = erasuresOf(erasures, source);
    const names = namesOf(
      columns.filter(({ name, type }) => name[0] !== '_' && (type === 'VARCHAR' || isNamesake(name))),
    );
    const stays = own?.values.every(({ column }) => typeOf(columns, column)) ? `not ${isErased(own, ident)}` : 'true';
    const totals = names.map(() => 0);
    for (const part of names.length ? await silverParts(context.database, plan.pipeline.name, source) : []) {
      const counts = names.map(
        (name) => `count_if(${hasDigest(erasures.salt, `lower(${ident(name)}::varchar)`, digests)})::double`,
      );
      const [found] = await withPart(context, plan.pipeline.name, part, (session, copies) =>
        session.all<{ counts: (number | null)[] }>(
          `select [${counts.join()}] as counts from (${readParts(copies, columns)}) where ${stays}`,
        ),
      );
      found!.counts.forEach((count, index) => (totals[index]! += count ?? 0));
    }
    for (const [index, name] of names.entries()) {
      if (!totals[index]) continue;
      const place = `in the column "${name}" of ${counted(totals[index], 'record')}`;
      findings.push(
        !plan.pipeline.sources.some((each) => each.name === source)
          ? `${source} is no longer declared, and the value stays ${place}. Declare it again, run, and erase there too.`
          : own?.values.some(({ column }) => column === name)
            ? `${source}: the value stays with other capitals ${place}. Erase those spellings too if they are to go.`
            : `${source}: the value stays ${place}. Erase by that column too if they are to go.`,
      );
    }
  }
  return findings;
}

/** The tables and files that earlier runs wrote and that are still there, though no table is declared in their place. */
async function formerPlaces(context: ReadContext, { pipeline }: Pinned): Promise<string[]> {
  const { database, lake } = context;
  const declared = pipeline.tables.map((table) => locationOf(pipeline, table));
  const inPostgres = [...declared, ...pipeline.lookups.map((name) => ident(pipeline.schema, name))];
  const places = (await ownTables(database, pipeline.name))
    .filter((location) => !inPostgres.includes(location))
    .map((location) => showLocation(lake, pipeline.name, { target: 'postgres', location }));

  const current = await transferEach(declared, (location) => realFolder(inLake(lake, pipeline.name, location)));
  const layers = ['bronze', 'silver'].map((layer) => inLake(lake, pipeline.name, layer));
  for (const { place } of await findTableFiles(context, pipeline.name))
    if (!layers.some((layer) => isWithin(place, layer)) && !current.includes(await realFolder(place)))
      places.push(place);
  return places;
}
