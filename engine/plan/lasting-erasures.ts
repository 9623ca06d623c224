// An erased record must stay out however the definition changes, since its source may well deliver it again.
import type { RunFile } from '../control/run-files.js';
import type { Pipeline, Source } from '../definition/pipeline.js';
import { placeOf } from '../definition/place-of.js';
import { DefinitionError } from '../errors.js';
import { hashOf } from '../hash-of.js';
import { readerRecordOf, type ReaderRecord } from '../readers/reader-record.js';
import { erasuresOf, valueRuleOf, type ErasedValue } from '../rules/erased-values.js';
import type { Planning } from './planning.js';

const undeclared = (pipeline: Pipeline, source: string, column: string) =>
  new DefinitionError(
    `${placeOf(pipeline, ['sources', source])}: records are erased from ${source} by the column "${column}", which is not declared.\n` +
      'Declare it under that name, so that they stay out. No table has to select it.',
  );

/** Refuses a definition without a column that records were erased by, since they could no longer be recognised. */
export function assertErasedColumns(pipeline: Pipeline, values: ErasedValue[]): void {
  for (const { source, column } of values) {
    const columns = pipeline.sources.find(({ name }) => name === source)?.columns;
    if (columns && !columns.some(({ name }) => name === column)) throw undeclared(pipeline, source, column);
  }
}

/** Adds to each value the rule that reads its column now, so that its records are still found if the rule changes. */
export function withReadings(pipeline: Pipeline, values: ErasedValue[]): ErasedValue[] {
  return values.map((value) => {
    const rule = pipeline.sources
      .find(({ name }) => name === value.source)
      ?.columns.find(({ name }) => name === value.column);
    if (!rule) throw undeclared(pipeline, value.source, value.column);
    return { ...value, rule: valueRuleOf(rule) };
  });
}

/**
 * The erasures that a source inherits because it reads the same records as another, as after a rename. Either it is
 * new, or the other is gone. Throws if a rename is possible but cannot be proved. `files` are the run's files.
 */
export async function inheritedErasures(planning: Planning, files: RunFile[]): Promise<ErasedValue[]> {
  const { pipeline, published, erasures } = planning.plan;
  const inherited: ErasedValue[] = [];
  for (const former of new Set(erasures.values.map(({ source }) => source))) {
    const isGone = !pipeline.sources.some(({ name }) => name === former);
    const isNew = ({ name }: Source) => !published.declared.includes(name);
    let [hasHeir, stranger] = [false, undefined as Source | undefined];
    for (const source of pipeline.sources.filter((each) => each.name !== former && (isGone || isNew(each)))) {
      if (!(await readsSameRecords(planning, former, source, files))) {
        if (isNew(source)) stranger ??= source;
        continue;
      }
      hasHeir = true;
      for (const value of erasuresOf(erasures, former)!.values) {
        const isOwn = (each: ErasedValue) => each.source === source.name && each.digest === value.digest;
        if (erasures.values.some(isOwn)) continue;
        const rule =
          source.columns.find(({ name }) => name === value.column) ??
          source.columns.find((each) => valueRuleOf(each).from === (value.rule?.from ?? value.column));
        if (rule) inherited.push({ ...value, source: source.name, column: rule.name });
        else if (isGone && isNew(source)) throw undeclared(pipeline, source.name, value.column);
        else if (isNew(source))
          planning.warn(
            `${source.name} reads the files of ${former} without the column "${value.column}", so it loads the records that were erased from ${former}.`,
          );
      }
    }
    if (isGone && stranger && !hasHeir && published.declared.includes(former)) {
      throw new DefinitionError(
        `${placeOf(pipeline, ['sources', stranger.name])}: ${stranger.name} is new and ${former} is gone, and it cannot be told whether the records that were erased from ${former} would come back.\n` +
          `If it is the same source, change only its name in this run, and its path or settings in the next. Its files are then loaded again, and archived ones must first be put back. If it is another, remove ${former} in a run of its own.`,
      );
    }
  }
  return inherited;
}

/** Whether a source has the path or some files of the `former` one, and takes the same records from them. */
async function readsSameRecords({ plan, ledger }: Planning, former: string, source: Source, files: RunFile[]) {
  const isSamePath = !!plan.published.sources[former]?.patterns.includes(source.path);
  const paths = files.flatMap((file) => (file.source === source.name && file.action === 'load' ? file.path : []));
  const last = (await (isSamePath ? ledger.of(former) : ledger.at(former, paths))).at(-1);
  if (!last?.reader) return isSamePath || !!last;
  const picks = ({ record, sheet, only }: ReaderRecord) => hashOf([record, sheet, only]);
  return picks(last.reader) === picks(readerRecordOf(source));
}

/** The stored values and the `added` ones. Erasing a value again gives it the rule that release 0.2 did not note. */
export function withNew(stored: ErasedValue[], added: ErasedValue[] = []): ErasedValue[] {
  const isAdded = ({ source, column, digest }: ErasedValue) =>
    added.some((each) => each.source === source && each.column === column && each.digest === digest);
  return [...stored.filter((value) => value.rule ?? !isAdded(value)), ...added];
}
