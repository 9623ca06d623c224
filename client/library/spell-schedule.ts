import { DAYS_OF_WEEK, MONTHS, type CalendarSpecDescription, type ScheduleSpecDescription } from '@temporalio/client';

export interface Range<Unit> {
  start: Unit;
  end: Unit;
  step: number;
}

/** A schedule's times as cron text. Temporal keeps only the calendars and intervals that it made of that text. */
export function spellSchedule({ calendars = [], intervals = [] }: ScheduleSpecDescription): string {
  return [...calendars.map(spellCalendar), ...intervals.map(({ every }) => `@every ${spellInterval(every)}`)].join(
    '; ',
  );
}

export function spellCalendar(calendar: CalendarSpecDescription): string {
  const [dayOfMonth, dayOfWeek] = spellDays(calendar);
  const fields = [
    spellField(calendar.minute, 0, 59),
    spellField(calendar.hour, 0, 23),
    dayOfMonth,
    spellField(numbered(calendar.month, MONTHS, 1), 1, 12),
    dayOfWeek,
  ];
  const second = spellField(calendar.second, 0, 59);
  const year = spellField(calendar.year, 2000, 2100);
  if (second !== '0') return [second, ...fields, year].join(' ');
  return (year === '*' ? fields : [...fields, year]).join(' ');
}

/** The fields for the day of the month and the day of the week. */
export function spellDays({ dayOfMonth, dayOfWeek }: CalendarSpecDescription): [string, string] {
  return [spellField(dayOfMonth, 1, 31), spellField(numbered(dayOfWeek, DAYS_OF_WEEK, 0), 0, 6)];
}

export function numbered<Name>(ranges: Range<Name>[], names: readonly Name[], first: number): Range<number>[] {
  const numberOf = (name: Name) => names.indexOf(name) + first;
  return ranges.map(({ start, end, step }) => ({ start: numberOf(start), end: numberOf(end), step }));
}

function spellField(ranges: Range<number>[], first: number, last: number): string {
  const spelled = ranges.map(({ start, end, step }) => {
    if (end <= start) return String(start);
    return `${start === first && end === last ? '*' : `${start}-${end}`}${step > 1 ? `/${step}` : ''}`;
  });
  return spelled.join(',') || '*';
}

function spellInterval(milliseconds: number): string {
  const seconds = milliseconds / 1000;
  if (seconds % 3600 === 0) return `${seconds / 3600}h`;
  return seconds % 60 === 0 ? `${seconds / 60}m` : `${seconds}s`;
}
