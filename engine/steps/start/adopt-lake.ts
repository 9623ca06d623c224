import { adoptCopy, type Adopted } from '../../control/adopt-copy.js';
import { writePublished } from '../../control/published.js';
import type { Adoption } from '../../plan/plan-adoption.js';
import type { Queryable } from '../../postgres/database.js';
import { counted } from '../../wording.js';

/**
 * Replaces the pipeline's control rows with the lake's copy. Those runs did publish, so this stays even if a later step
 * fails. The next run that publishes writes every target from the tables' states in the lake.
 */
export async function adoptLake(tx: Queryable, pipeline: string, { lakeId, copy }: Adoption): Promise<void> {
  const adopted = await adoptCopy(tx, pipeline, lakeId, copy);
  const { runId, state } = adopted.published;
  const unwritten = { ...state.unwritten!, warnings: describe(pipeline, adopted) };
  await writePublished(tx, pipeline, runId, { ...state, unwritten });
}

function describe(pipeline: string, { runs, deliveries, erasures, withoutRejects }: Adopted): string[] {
  const taken = [counted(runs.length, 'run'), counted(deliveries, 'delivery', 'deliveries')];
  if (erasures) taken.push(counted(erasures, 'erasure'));
  const renumbered = runs.filter(({ was, id }) => was !== id).map(({ was, id }) => `run ${was} is now run ${id}`);
  return [
    `The database was behind the lake, and has taken back ${taken.join(', ')}, and every key.`,
    `The definition, edited rules and lookups of ${pipeline} are those of this database. ` +
      'If they were changed after it was backed up, deploy and edit them again.',
    ...(withoutRejects
      ? [
          `The rejects of ${counted(withoutRejects, 'delivery', 'deliveries')} are not back, for their bronze has expired or is lost.`,
        ]
      : []),
    ...(renumbered.length ? [`Other runs have taken some of the ids since, so ${renumbered.join(', ')}.`] : []),
  ];
}
