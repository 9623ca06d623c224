import { readParts } from '../../duckdb/parquet-columns.js';
import { withSession, type Session } from '../../duckdb/session.js';
import { pipelineSchema } from '../../plan/resolve-pipeline.js';
import { writeBronze } from '../../readers/write-bronze.js';
import { cleanBronze } from '../../rules/clean-bronze.js';
import { silverColumns } from '../../rules/silver-columns.js';
import { scanParquet } from '../../sql/quote.js';
import { localCopies } from '../../storage/files.js';
import { joinPath } from '../../storage/paths.js';
import { below, fileNameOf } from '../profile/file-patterns.js';
import { listDataFiles } from '../profile/list-data-files.js';
import { batchesOf } from '../profile/profile-files.js';
import { readingOf } from './draft-source.js';
import type { Entity } from './entity.js';

/**
 * Puts an entity's files through the drafted rules into scratch files, and sets its `rows` and `count`. A profile has
 * only estimates, and may be of a sample, while a key has to be proven on every record that a run would load.
 * Returns where the first broken record is and what is wrong with it.
 */
export async function loadRecords(session: Session, entity: Entity, root: string): Promise<string | undefined> {
  const { settings, rules } = readingOf(entity);
  const sources = { draft: { path: root, ...settings, columns: Object.fromEntries(rules) } };
  const parsed = pipelineSchema.parse({ name: 'draft', sources }).sources.draft!;
  const columns = Object.entries(parsed.columns).map(([name, rule]) => ({ ...rule, name }));
  const source = { ...parsed, path: parsed.path!, name: entity.group.name, columns };

  const files = await Promise.all(
    entity.group.patterns.map((glob) => listDataFiles(glob ? joinPath(root, glob) : root)),
  );
  const parts: { silver: string; rejects: string }[] = [];
  let id = 0;
  for (const batch of batchesOf(files.flat())) {
    const out = { silver: session.scratchFile('parquet'), rejects: session.scratchFile('parquet') };
    parts.push(out);
    await withSession(async (inner) => {
      const paths = batch.map(({ path }) => path);
      const copies = await localCopies(paths, inner.scratch);
      const bronze = inner.scratchFile('parquet');
      const inputs = batch.map(({ path, size }, index) => ({ id: ++id, path, size, localPath: copies[index]! }));
      await writeBronze(inner, source, inputs, bronze);
      await cleanBronze(inner, source, { parts: [bronze] }, out);
    });
  }
  const written = parts.map(({ silver }) => silver);
  entity.rows = `(${readParts(written, await silverColumns(session, source))})`;
  entity.count = await session.number(`select count(*) from ${entity.rows}`);
  if (!entity.group.broken) return undefined;
  const [first] = await session.all<{ file: string; line: string; reason: string }>(
    `select file, line, reason from ${scanParquet(parts.map(({ rejects }) => rejects))} order by _row limit 1`,
  );
  return first && `${below(root, first.file) || fileNameOf(first.file)} line ${first.line}: ${first.reason}`;
}
