// A delivery whose bronze has expired or is lost can be cleaned again only from its file.
import { GONE, type Delivery } from '../control/ledger.js';
import type { Source } from '../definition/pipeline.js';
import { DataError } from '../errors.js';
import { transferEach } from '../storage/transfer-each.js';
import { counted } from '../wording.js';
import { findOriginal } from './find-original.js';
import type { Survey } from './planning.js';

const LISTED = 20;

/** The deliveries without bronze whose files are nowhere, by what that means for their rows. */
export interface Unfound {
  source: string;
  /** Only the differences between its deliveries were stored, so no file can stand in for their bronze. */
  isCompared: boolean;
  /** This run takes its rows as they are now. */
  isReadAfresh: boolean;
  /** Their rows are in silver, and stay as they are. */
  staying: Delivery[];
  /** They should be live, but their rows are not in silver either. */
  missing: Delivery[];
  /** They were undone or corrected. */
  idle: Delivery[];
}

export async function withoutOriginal(
  source: Source,
  deliveries: Delivery[],
  signal: AbortSignal,
): Promise<Delivery[]> {
  const files = deliveries.filter(({ sha256 }) => sha256 !== GONE);
  const places = await transferEach(files, (delivery) => findOriginal(source, delivery, signal));
  return files.filter((_, index) => !places[index]);
}

/** Throws if rows would be missing, unless the user has asked for that. Otherwise says what the run could not do. */
export function explainUnfound(pipeline: string, sources: Unfound[], losses: Survey['losses']): string[] {
  const missing = sources.flatMap((each) => (each.isReadAfresh ? [] : each.missing)).filter(({ loaded }) => loaded > 0);
  const rows = counted(
    missing.reduce((sum, { loaded }) => sum + loaded, 0),
    'record',
  );
  if (missing.length && !losses?.dropsMissing) {
    const drop = ` If their rows are to go, run "starlift repair ${pipeline} --drop-missing".`;
    throw new DataError(
      `${counted(missing.length, 'file')} with ${rows} cannot be found, unchanged, in bronze, the source or the archive:\n` +
        `  ${listOf(missing, '\n  ')}\nNothing was published. Put them back and try again.${losses ? drop : ''}`,
    );
  }
  const say = (source: string, files: Delivery[], finding: string, noun = 'file') =>
    files.length
      ? `${source}: ${counted(files.length, noun)} without bronze cannot be found in the source or the archive, so ${finding}: ${listOf(files, ', ')}.`
      : [];
  const again = `Once they are back, "starlift replay ${pipeline}" reads them`;
  return sources.flatMap(({ source, isCompared, staying, missing, idle }) =>
    isCompared
      ? lostHistory(source, staying, missing)
      : [
          say(source, missing, 'their rows were removed. A run that finds them at their paths loads them again'),
          say(
            source,
            staying,
            `their rows stay as they were cleaned, with null in any new column that is not a renamed one. ${again}`,
          ),
          say(source, idle, 'no undo or replay can return to what was corrected or undone', 'earlier version'),
        ].flat(),
  );
}

function listOf(files: Delivery[], separator: string): string {
  const listed = files.slice(0, LISTED).map(({ path, run_id }) => `${path} (run ${run_id})`);
  return [...listed, ...(files.length > LISTED ? [`and ${files.length - LISTED} more`] : [])].join(separator);
}

function lostHistory(source: string, staying: Delivery[], missing: Delivery[]): string[] {
  const say = (lost: Delivery[], finding: string) => {
    const runs = [...new Set(lost.map(({ run_id }) => run_id))].sort((a, b) => a - b);
    const which =
      runs.length > 1 ? `${runs.length} runs, from run ${runs[0]} to run ${runs.at(-1)},` : `run ${runs[0]}`;
    return runs.length ? [`${source}: what ${which} read ${finding} Only a backup has it.`] : [];
  };
  return [
    ...say(
      missing,
      `is lost and cannot be read again. The history of those runs is gone, in ${source}_versions and in the dimensions that read it.`,
    ),
    ...say(
      staying,
      'has lost its bronze. Its rows stay as they were cleaned, but the deletions that it found may now be dated later.',
    ),
  ];
}
