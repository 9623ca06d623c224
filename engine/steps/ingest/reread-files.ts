import { GONE, type Delivery } from '../../control/ledger.js';
import type { Source } from '../../definition/pipeline.js';
import type { Session } from '../../duckdb/session.js';
import { DataError } from '../../errors.js';
import { asAssumed } from '../../older/ledger.js';
import { findOriginal } from '../../plan/find-original.js';
import { isFromFiles } from '../../readers/bronze.js';
import { copyBronze } from '../../readers/copy-bronze.js';
import { changedSettings, readerRecordOf } from '../../readers/reader-record.js';
import { rebuildFile } from '../../readers/rebuild-file.js';
import { foldWarnings } from '../../readers/warnings.js';
import { writeBronze, type BronzeOptions } from '../../readers/write-bronze.js';
import { scanParquet } from '../../sql/quote.js';
import { transferEach } from '../../storage/transfer-each.js';
import { countsOf, readNewFiles, type ReadFiles } from './read-files.js';

/** The deliveries of a batch, and the local copies of its bronze parts. */
interface Stored {
  deliveries: Delivery[];
  parts: string[];
  hasBronze(delivery: Delivery): boolean;
  /** The ids of the deliveries that could be found nowhere, which get no bronze. */
  unfound: Set<number>;
  /** Set for an erasure, which must only remove records: files with bronze are not reread under changed settings. */
  keepsRecords: boolean;
}

/**
 * Writes the bronze parts anew, with those deliveries read again that lack bronze or whose settings have changed: from
 * the very file if it is still there or in the archive, and else from its text in bronze.
 */
export async function rereadFiles(
  session: Session,
  source: Source,
  stored: Stored,
  options: BronzeOptions,
): Promise<ReadFiles> {
  const { parts, unfound } = stored;
  const deliveries = stored.deliveries.map((each) =>
    unfound.has(each.file_id) ? { ...each, read: 0, skipped: 0 } : each,
  );
  const now = readerRecordOf(source);
  const before = ({ reader }: Delivery) => reader ?? asAssumed(now);
  const changesOf = (delivery: Delivery) => changedSettings(delivery.path, before(delivery), now);
  const isOutdated = (delivery: Delivery) => !delivery.compared && (!delivery.reader || changesOf(delivery).length > 0);
  const outdated = deliveries.filter(
    (delivery) =>
      delivery.sha256 !== GONE &&
      !unfound.has(delivery.file_id) &&
      (!stored.hasBronze(delivery) || (!stored.keepsRecords && isOutdated(delivery))),
  );
  const places = await transferEach(outdated, (delivery) => findOriginal(source, delivery, session.signal));
  const gone = outdated.find((delivery, index) => !places[index] && !stored.hasBronze(delivery));
  if (gone) throw new DataError(`${gone.path} changed or went while this run was under way.\nRun again.`);

  const originals = outdated.flatMap((delivery, index) => (places[index] ? { ...delivery, place: places[index] } : []));
  const { out, files, warnings } = await readNewFiles(session, source, originals, options);
  if (files.some(({ sha256 }, index) => sha256 !== originals[index]!.sha256))
    throw new Error('A file changed while it was read again.');
  const written = [out];
  for (const delivery of outdated.filter((delivery, index) => !places[index] && changesOf(delivery).length)) {
    const { file_id, path, size, sha256 } = delivery;
    const rebuilt = await rebuildFile(session, parts, { id: file_id, path }, before(delivery), source);
    if (rebuilt) {
      written.push(session.scratchFile('parquet'));
      const result = await writeBronze(session, rebuilt.settings, [rebuilt.file], written.at(-1)!, options);
      files.push({ file_id, size, sha256, ...countsOf(result, file_id) });
      warnings.push(...result.warnings);
    } else {
      warnings.push(
        `${path}: its rows stay as they were read, because the file is gone or changed, and bronze is not enough to apply the new ${changesOf(delivery).join(', ')}. Put the file back and replay.`,
      );
    }
  }

  const reread = new Set(files.map(({ file_id }) => file_id));
  const carried = parts.length ? `from ${scanParquet(parts)} where not ${isFromFiles([...reread])} union all ` : '';
  const merged = await copyBronze(session, `${carried}from ${scanParquet(written)}`, [...parts, ...written]);
  const kept = deliveries.filter(({ file_id }) => !reread.has(file_id));
  return {
    ...merged,
    files: [
      ...files,
      ...kept.map((delivery) => ({ ...delivery, isOutdated: !!delivery.compared || isOutdated(delivery) })),
    ],
    warnings: foldWarnings(warnings),
  };
}
