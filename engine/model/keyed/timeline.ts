// When each record of a keyed source without a `time` was in it. Its deliveries are dated by the start of their runs.
import type { Session } from '../../duckdb/session.js';
import { fileIdOf, ROWS_PER_FILE } from '../../readers/bronze.js';

/**
 * How much of its table a compared delivery covers. A `whole` one marks the earlier records that it lacks. A `first` one
 * is whole too, and lacks them all. A `part`, as by a cursor, says nothing of the keys that it lacks.
 */
export type Extent = 'first' | 'whole' | 'part';

export interface DatedDelivery {
  id: number;
  run: number;
  /** The start of its run, in microseconds since 1970. */
  at: number;
  path: string;
  read: number;
  replaces: boolean;
  undone: boolean;
  /** Null unless it was compared. */
  extent: Extent | null;
  /** The run in progress loads it. */
  isNew: boolean;
}

/** The times of some of a delivery's records. Null stands for never. */
interface Span {
  id: number;
  /** The first and the last number of the records. */
  records: [number, number];
  /** When the delivery came. */
  at: number;
  /** When its records first count. For an undone delivery, that is when a later snapshot turns out to have them too. */
  start: number | null;
  /** When the records that it lacks stop counting. */
  stop: number | null;
  /** The next `first` delivery, which lacks all of its records. */
  next: number | null;
  /** It is a snapshot that counts: it is neither undone, nor was it cut off and then completed. */
  isSnapshot: boolean;
}

export interface Timeline {
  /** A temporary table of the spans, with the times as timestamps. */
  spans: string;
  /** Whether any delivery can have taken away a record. */
  hasEnds: boolean;
  /** Whether all of the records count. */
  countsAll: boolean;
}

export async function timelineOf(session: Session, deliveries: DatedDelivery[]): Promise<Timeline> {
  const spans = spansOf(deliveries);
  const times = ['at', 'start', 'stop'].map((name) => `make_timestamp("${name}") as "${name}"`).join(', ');
  const name = session.tempName('spans');
  await session.run(
    `create temp table ${name} as select * replace (${times}) from (select unnest(from_json($1::json, '[{"id": "bigint",
       "records": ["bigint"], "at": "bigint", "start": "bigint", "stop": "bigint", "next": "bigint", "isSnapshot": "boolean"}]'), recursive := true))`,
    [JSON.stringify(spans)],
  );
  return {
    spans: name,
    hasEnds: spans.some(({ at, stop }) => stop !== null && at > spans[0]!.at),
    countsAll: spans.every(({ at, start }) => start === at),
  };
}

function spansOf(deliveries: DatedDelivery[]): Span[] {
  // Times must rise from run to run, even if the server's clock was put back.
  const runs = new Map<number, number>();
  let latest = -Infinity;
  for (const { run, at } of deliveries) if (!runs.has(run)) runs.set(run, (latest = Math.max(at, latest + 1)));

  const spans: Span[] = [];
  let later: { run?: number; stop: number | null; next: number | null; completes: boolean } = {
    stop: null,
    next: null,
    completes: false,
  };
  let current = later;
  for (const { id, run, extent, undone, replaces } of deliveries.toReversed()) {
    if (current.run !== run) later = current;
    const at = runs.get(run)!;
    const counts = !extent || !(undone || later.completes);
    const isSnapshot = counts && !!extent && extent !== 'part';
    const stop = isSnapshot ? at : later.stop;
    spans.push({ id, records: [0, ROWS_PER_FILE], at, start: counts ? at : stop, stop, next: later.next, isSnapshot });
    current = { run, stop, next: extent === 'first' ? id : later.next, completes: !!extent && replaces && !undone };
  }
  return withEarlierTimes(deliveries, spans.reverse());
}

/** A file of changes that grew or was corrected keeps, for the records that it had before, the time that they had. */
function withEarlierTimes(deliveries: DatedDelivery[], spans: Span[]): Span[] {
  const atPath = new Map<string, Span[]>();
  return deliveries.flatMap(({ path, read, replaces, undone, extent }, index) => {
    const span = spans[index]!;
    if (extent) return span;
    const earlier = (replaces && atPath.get(path)) || [];
    const known = earlier.at(-1)?.records[1] ?? 0;
    const own = earlier.map((each) => ({ ...each, id: span.id }));
    if (read > known) own.push({ ...span, records: [known + 1, read] });
    if (!undone) atPath.set(path, own);
    // An erasure lowers the count of a file's records, but not their numbers.
    return own.map((each, place) =>
      place === own.length - 1 ? { ...each, records: [each.records[0], ROWS_PER_FILE] } : each,
    );
  });
}

/** Gives a query's records the times `__start` and `__stop` between which they count, and drops those that never do. */
export type Lifetimes = (records: string) => string;

export async function lifetimesOf(
  session: Session,
  { spans }: Timeline,
  marks: string | undefined,
): Promise<Lifetimes> {
  const ends = session.tempName('ends');
  await session.run(
    `create temp table ${ends} as ${marks ?? 'select 0::bigint as gone, 0::bigint as lacked_by limit 0'}`,
  );
  return (records) => `select r.*, s.start as __start, e.stop as __stop
    from (${records}) r join ${spans} s on s.id = ${fileIdOf('r._row')} left join ${ends} m on m.gone = r._row
      left join ${spans} e on e.id = coalesce(m.lacked_by, s.next)
    where s.start is not null and coalesce(s.start < e."at", true)`;
}
