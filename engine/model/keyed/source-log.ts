// A keyed source's log has its records, each with its time, and a row for each deletion that they imply.
import { CHANGE_ORDER, CHANGE_TIME, isCompared, OPERATION, type Source } from '../../definition/pipeline.js';
import { typeOf } from '../../duckdb/column.js';
import { castTo } from '../../duckdb/parquet-columns.js';
import { fileIdOf, ROWS_PER_FILE } from '../../readers/bronze.js';
import { ident, idents } from '../../sql/quote.js';
import { AS_OF } from '../bound-table.js';
import { Recompute } from '../change/update.js';
import type { ModelRun } from '../model-run.js';
import { hasRows, noRows } from '../relations.js';
import { bothSides, type RowChange } from '../state/difference.js';
import { withEnvelopeRules } from './envelope-rules.js';
import { findDeletions } from './find-deletions.js';
import { DELETES, logColumns, ORDER } from './inner-tables.js';
import { lifetimesOf, timelineOf } from './timeline.js';

/** What the inner tables of one keyed source read. */
export interface SourceLog {
  all: () => Promise<string>;
  /** What the run has added to it. */
  change: () => Promise<RowChange>;
  /** The rows among which a repeated key is a fault. `isRecompute` asks for those of earlier runs too. */
  snapshot(isRecompute: boolean): Promise<string | undefined>;
  /** Set once a rejected record has kept a snapshot from deleting keys. */
  warning?: string;
}

const once = <T>(make: () => Promise<T>): (() => Promise<T>) => {
  let made: Promise<T> | undefined;
  return () => (made ??= make());
};

export async function openLog(run: ModelRun, source: Source): Promise<SourceLog> {
  const { session } = run;
  const { name, time } = source;
  const key = source.key!;
  const silver = run.model.sources[name]!;
  const columns = logColumns(source, silver);
  const deliveries = await run.deliveries(name);
  const timeline = await timelineOf(session, deliveries);
  const has = (column: string) => !!typeOf(silver, column);
  const fitted = (...queries: string[]) =>
    `select ${castTo(columns)} from (${[noRows(columns), ...queries].map((query) => `(${query})`).join(' union all by name ')})`;

  /** Records of silver with the log's columns. */
  const dated = (records: string) => {
    const own = [...(time?.slice(0, 1) ?? []), ...(has(CHANGE_TIME) ? [CHANGE_TIME] : [])].map((column) =>
      ident('r', column),
    );
    const at = time ? own.map((value) => `try_cast(${value} as ${typeOf(columns, AS_OF)})`) : [...own, 's.start'];
    const operation = has(OPERATION) ? `r.${OPERATION}` : 'null';
    return `select r.*, coalesce(${at.join(', ')}) as ${AS_OF}, ${operation} is not null as ${DELETES}
        ${has(CHANGE_ORDER) ? `, r.${CHANGE_ORDER} as ${ORDER}` : ''}
      from (${records}) r join ${timeline.spans} s on s.id = ${fileIdOf('r._row')}
        and r._row & ${ROWS_PER_FILE - 1} between s.records[1] and s.records[2]
      where ${operation} is distinct from 'x'`;
  };
  const stored = once(async () => dated(await run.silver(name)));
  const added = once(async () => {
    const { gone, came } = await run.silverChange(name);
    return { gone: gone && dated(gone), came: came && dated(came) };
  });

  if (source.envelope) {
    const all = once(async () => fitted(await withEnvelopeRules(session, source, await stored())));
    return {
      all,
      snapshot: () => Promise.resolve(undefined),
      // A late record can change the time and the values of its key's later ones, so all of a key's are taken again.
      async change() {
        const change = await added();
        if (!change.gone && !change.came) return {};
        if (await hasRows(session, `from (${bothSides(change)}) where ${OPERATION} = 't'`))
          throw new Recompute(`${name} was truncated`);
        return { gone: fitted(bothSides(change)) };
      },
    };
  }
  if (!isCompared(source)) {
    return {
      all: async () => fitted(await stored()),
      async change() {
        const { gone, came } = await added();
        return { gone: gone && fitted(gone), came: came && fitted(came) };
      },
      async snapshot(isRecompute) {
        const { came } = await added();
        if (source.delivers === 'changes' || !(isRecompute || came)) return undefined;
        return isRecompute ? stored() : `from (${await stored()}) semi join (${came}) using (${AS_OF})`;
      },
    };
  }

  const arrived = deliveries.find(({ isNew }) => isNew);
  const isNewSnapshot = !!arrived && arrived.extent !== 'part';
  const lifetimes = once(async () =>
    lifetimesOf(session, timeline, timeline.hasEnds || !timeline.countsAll ? await run.marks(name) : undefined),
  );
  const deletions = once(async () => {
    if (!timeline.hasEnds) return [];
    const found = await findDeletions(run, source, timeline, await lifetimes());
    log.warning = found.warning;
    return [found.query];
  });
  const latest = `(select max("at") from ${timeline.spans} where "isSnapshot")`;
  const log: SourceLog = {
    async all() {
      const records = timeline.countsAll ? await stored() : (await lifetimes())(await stored());
      return fitted(records, ...(await deletions()));
    },
    async change() {
      const { gone, came } = await added();
      if (gone || (came && !arrived)) throw new Recompute(`the records of ${name} were cleaned again`);
      if (!arrived) return {};
      const deleted = isNewSnapshot ? await deletions() : [];
      const rows = fitted(came!, ...deleted.map((query) => `from (${query}) where ${AS_OF} = ${latest}`));
      return (await hasRows(session, rows)) ? { came: rows } : {};
    },
    async snapshot(isRecompute) {
      const { came } = await added();
      if (!isRecompute && !isNewSnapshot) return came;
      const some = isRecompute ? await stored() : `from (${await stored()}) semi join (${came}) using (${idents(key)})`;
      if (!timeline.hasEnds) return `from (${some}) where ${AS_OF} = ${latest}`;
      return `select * replace (${latest} as ${AS_OF}) from (${(await lifetimes())(some)}) where __start <= ${latest} and __stop is null`;
    },
  };
  return log;
}
