import { ident, literal } from '../sql/quote.js';

export const CALENDAR_COLUMNS: Record<string, string> = {
  day_date: '_day',
  day: 'day(_day)::integer',
  month: 'month(_day)::integer',
  year: 'year(_day)::integer',
  quarter: 'quarter(_day)::integer',
  week: 'week(_day)::integer',
  weekday: 'isodow(_day)::integer',
};

/** The helper column that is a calendar's natural key. */
export const CALENDAR_DAY = '_day';

export const CALENDAR_KEY = 'year(_day) * 10000 + month(_day) * 100 + day(_day)';

/** One row per day, both ends included. */
export function calendarSql({ from, to }: { from: string; to: string }, columns: string[]): string {
  const chosen = Object.entries(CALENDAR_COLUMNS).filter(([name]) => !columns.length || columns.includes(name));
  return `select ${chosen.map(([name, sql]) => `${sql} as ${ident(name)}`).join(', ')}, _day
    from (select unnest(generate_series(date ${literal(from)}, date ${literal(to)}, interval 1 day))::date as _day)`;
}
