import { literal } from '../../sql/quote.js';
import type { Leaf } from '../type-tree.js';
import { bind, matches } from './sql-forms.js';

const DAY = String.raw`\d{4}-\d\d-\d\d`;
const OFFSET = String.raw`[+-](?:0\d|1[0-5])(?::?[0-5]\d)?`;
const clock = (digits: number) => String.raw`\d\d:\d\d(?::\d\d(?:\.${digits ? `\\d{1,${digits}}0*` : '0+'})?)?`;

export const ISO_MOMENT = String.raw`${DAY}(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|${OFFSET})?)?`;
export const YEAR_LAST = String.raw`^(?:[A-Za-z]+,? +)?(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d{4}(?:$|[T ,])`;

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const SPELLED =
  String.raw`(?i)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?` +
  String.raw`(\d+|[a-z]+)(?:st|nd|rd|th)?[-/. ]+(\d+|[a-z]+)(?:st|nd|rd|th)?[-/., ]+(\d+)` +
  String.raw`(?:(?:T|,? +)(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)? ?([ap]m)? ?(Z|UTC|GMT)? ?(${OFFSET})?)?$`;

/** Rewrites a common date spelling as ISO 8601. `dayFirst` is SQL that decides how 03/04/2024 is read. */
export function toIsoMoment(text: string, dayFirst: string): string {
  const names = MONTHS.flatMap((name) => [name, name.slice(0, 3), name === 'september' ? 'sept' : name]);
  const month = (part: string) =>
    `coalesce(try_cast(${part} as integer), (list_position([${names.map(literal).join(', ')}], lower(${part})) + 2) // 3)`;
  const day = (y: string, m: string, d: string) =>
    `printf('%s-%02d-%02d', ${y}, ${month(m)}, try_cast(${d} as integer))`;
  const date = `case when length(p.a) = 4 and p.a < 'A' then ${day('p.a', 'p.b', 'p.c')}
    when p.a < 'A' and (p.b >= 'A' or ${dayFirst}) then ${day('p.c', 'p.b', 'p.a')} else ${day('p.c', 'p.a', 'p.b')} end`;
  const time = `case when p.hour = '' then ''
    else ' ' || ${hourOfDay('p.hour', 'p.half')} || ':' || p.minute || replace(p.second, ',', '.') || if(p.zone = '' and p.utc <> '', 'Z', p.zone) end`;
  const compact = String.raw`regexp_replace(regexp_replace(${text}, '^(\d{4})(\d\d)(\d\d)(T|$)', '\1-\2-\3\4'),
    'T(\d\d)(\d\d)(\d\d)', 'T\1:\2:\3')`;
  const parts = `regexp_extract(${compact}, ${literal(SPELLED)}, ['a', 'b', 'c', 'hour', 'minute', 'second', 'half', 'utc', 'zone'])`;
  return `case when ${matches(text, ISO_MOMENT)} then ${text} else ${bind('p', parts, `${date} || ${time}`)} end`;
}

function hourOfDay(hour: string, half: string): string {
  const number = `try_cast(${hour} as integer)`;
  return `printf('%02d', case when ${half} = '' then ${number}
    when ${number} between 1 and 12 then ${number} % 12 + case when lower(${half}) = 'pm' then 12 else 0 end end)`;
}

/** Matches seconds with more digits than a microsecond has, or for `timestamp_ns` a nanosecond, which are not all zeros. */
export const tooFine = ({ scale }: Leaf): string => String.raw`(:\d\d[.,]\d{${Math.max(6, scale)}})0*[1-9]\d*`;

/** As `castTemporal`, but seconds that are `tooFine` are rounded. The last moment that a type can hold is not rounded up. */
export function castRounding(text: string, leaf: Leaf, format?: string): string {
  const digits = Math.max(6, leaf.scale);
  const cut = `regexp_replace(${text}, ${literal(tooFine(leaf))}, '\\1')`;
  const roundsUp = `regexp_matches(${text}, ${literal(String.raw`:\d\d[.,]\d{${digits}}[5-9]`)})`;
  if (digits === 9)
    return bind(
      'fine',
      castTemporal(cut, leaf, format),
      `if(${roundsUp}, make_timestamp_ns(epoch_ns(fine) + 1), fine)`,
    );
  const isClock = leaf.family === 'time';
  const wide: Leaf = isClock ? leaf : { ...leaf, family: 'timestamp', stored: 'timestamp', scale: 6 };
  const last = isClock ? `time '23:59:59.999999'` : `timestamp '9999-12-31 23:59:59.999999'`;
  const rounded = bind(
    'fine',
    castTemporal(cut, wide, format),
    `if(${roundsUp} and fine < ${last}, fine + interval 1 microsecond, fine)`,
  );
  return isClock ? rounded : `(${bind('rounded', rounded, narrow('rounded', leaf))})::${leaf.stored}`;
}

/** Text as a date, time or timestamp, or null if that would change it. */
export function castTemporal(text: string, leaf: Leaf, format?: string): string {
  const { zone } = leaf;
  if (!zone) return castAsWritten(text, leaf, format);
  const written = castAsWritten(text, leaf.stored === 'timestamptz' ? { ...leaf, stored: 'timestamp' } : leaf, format);
  const isAbsolute = /^epoch|%z/i.test(format ?? '')
    ? `not ${matches(text, `${DAY}(?:[T ][\\d:.]+)?`)}`
    : `regexp_matches(${text}, ${literal(String.raw`:\d\d(\.\d+)? ?(Z|UTC|GMT|${OFFSET})$`)})`;
  const instant = `timezone(${literal(zone)}, wall::timestamp)`;
  const utc =
    leaf.stored === 'timestamp_ns'
      ? `make_timestamp_ns(epoch_ns(wall) + (epoch_us(${instant}) - epoch_us(wall::timestamp)) * 1000)`
      : `make_timestamp(epoch_us(${instant}))`;
  // A local time that daylight saving skipped does not survive the round trip through UTC, and so becomes null.
  const exists = `timezone(${literal(zone)}, ${instant}) = wall::timestamp`;
  return `(${bind('wall', written, `case when ${isAbsolute} then wall when ${exists} then ${utc} end`)})::${leaf.stored}`;
}

function castAsWritten(text: string, leaf: Leaf, format?: string): string {
  const iso = leaf.family === 'time' ? castClock(text) : castIso(text, leaf);
  if (!format) return iso;
  const formatted = bind('moment', readFormat(text, format), narrow('moment', leaf));
  // ISO 8601 is accepted too, because Excel and Parquet dates arrive that way whatever `format` the source's text files
  // need. The exception is a year-day-month format, where an ISO reading would swap the day and the month.
  return format.startsWith('%Y-%d') ? formatted : `coalesce(${formatted}, ${iso})`;
}

function castClock(text: string): string {
  const parts = String.raw`regexp_extract(${text}, '(?i)^(\d\d?)(:\d\d(?::\d\d(?:\.\d{1,6}0*)?)?) ?([ap]m)?$', ['hour', 'rest', 'half'])`;
  return `case when ${matches(text, clock(6))} then try_cast(${text} as time)
    else ${bind('p', parts, `try_cast(${hourOfDay('p.hour', 'p.half')} || p.rest as time)`)} end`;
}

function castIso(text: string, leaf: Leaf): string {
  const exact = leaf.stored === 'timestamp_ns' ? leaf.stored : 'timestamp';
  const time = `[T ]${clock(leaf.scale)}`;
  // DuckDB reads an offset only after seconds, and applies it only on the way to a timestamptz.
  const local = `try_cast(regexp_replace(${text}, ${literal(`(Z|${OFFSET})$`)}, '') as ${exact})`;
  const zone = `replace(regexp_extract(${text}, ${literal(`(${OFFSET})$`)}), ':', '')`;
  const minutes = `coalesce(try_cast(rpad(${zone}, 5, '0') as integer), 0)`;
  const shift = bind('zone', minutes, `(zone // 100 * 60 + zone % 100)::bigint`);
  const utc =
    exact === 'timestamp'
      ? `${local} - to_minutes(${shift})`
      : `make_timestamp_ns(try_cast(epoch_ns(${local})::hugeint - ${shift} * 60000000000 as bigint))`;
  const moment = `case when ${text} < '0001' then null
    when ${matches(text, `${DAY}(?:${time})?|${DAY}[T ]\\d\\d:\\d\\d:\\d\\dZ`)} then try_cast(${text} as ${exact})
    when ${matches(text, `${DAY}${time}(?:Z|${OFFSET})`)} then ${utc} end`;
  if (leaf.family !== 'date') return `(${moment})::${leaf.stored}`;
  return `case when ${matches(text, DAY)} and ${text} >= '0001' then try_cast(${text} as date)
    else ${bind('moment', moment, narrow('moment', leaf))} end`;
}

function readFormat(text: string, format: string): string {
  if (format === 'epoch' || format === 'epoch_ms') {
    const digits = format === 'epoch' ? 6 : 3;
    const micros = `case when ${matches(text, `-?\\d{1,${18 - digits}}`)} then ${text}::bigint * ${10 ** digits}
      when ${matches(text, `-?\\d{1,${18 - digits}}\\.\\d{1,${digits}}0*`)} then (${text}::decimal(24, 6) * ${10 ** digits})::bigint end`;
    // Accepts only the years 1 to 9999. Milliseconds that are mistaken for seconds land far outside them.
    return bind(
      'n',
      micros,
      'case when n between -62135596800000000 and 253402300799999999 then make_timestamp(n) end',
    );
  }
  // Guards against `strptime`, which reads "24" under %Y as the year 24, and "infinity" under any format as 1900.
  const guards = [
    `regexp_matches(${text}, '\\d')`,
    ...(format.includes('%Y') ? [`(year(t) >= 1000 or contains(${text}, printf('%04d', year(t))))`] : []),
    ...(format.includes('%n') ? [`not regexp_matches(${text}, '[.,]\\d{6}0*[1-9]')`] : []),
  ];
  const parsed = `try_strptime(${text}, ${literal(format)})::timestamp`;
  return bind('t', parsed, `case when ${guards.join(' and ')} then t end`);
}

/** A timestamp as a type that may hold less, or null if something would be lost. */
function narrow(moment: string, leaf: Leaf): string {
  if (leaf.family === 'date') return `case when ${moment}::time = time '00:00' then ${moment}::date end`;
  if (leaf.scale >= 6) return `try_cast(${moment} as ${leaf.stored})`;
  return `case when epoch_us(${moment}) % ${10 ** (6 - leaf.scale)} = 0 then ${moment} end`;
}
