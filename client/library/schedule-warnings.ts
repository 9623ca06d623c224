// Warnings for the cases in which Temporal runs a schedule differently from cron.
import {
  DAYS_OF_WEEK,
  MONTHS,
  type CalendarSpecDescription,
  type Client,
  type ScheduleDescription,
} from '@temporalio/client';
import { msToTs } from '@temporalio/common';
import { numbered, spellCalendar, spellDays, type Range } from './spell-schedule.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const WEEK = 7 * 24 * HOUR;
/** Clocks change on a day such as the last Sunday of March, which takes up to 11 years to fall on each of its dates. */
const LOOK_AHEAD = 11 * 53 * WEEK;
/** Longer than any zone moves its clocks by. */
const MARGIN = 3 * HOUR;

/** A moment at which a zone's clocks change, and its offsets from UTC on either side, in milliseconds. */
interface ClockChange {
  at: number;
  before: number;
  after: number;
}

export async function scheduleWarnings(client: Client, schedule: ScheduleDescription): Promise<string[]> {
  return [...(schedule.spec.calendars ?? []).flatMap(dayWarning), ...(await clockWarnings(client, schedule))];
}

function dayWarning(calendar: CalendarSpecDescription): string[] {
  // If either day field starts with a star, cron too needs both to match, so there is no difference.
  if (spellDays(calendar).some((field) => field.startsWith('*'))) return [];
  const [byDate, byWeekday] = [{ dayOfWeek: [] }, { dayOfMonth: [] }].map((any) =>
    spellCalendar({ ...calendar, ...any }),
  );
  return [
    `"${spellCalendar(calendar)}" runs only on days that match both its day of the month and its day of the week, whereas cron runs on either. ` +
      `For either, make two schedules with --id: "${byDate}" and "${byWeekday}".`,
  ];
}

/** The first run that is skipped when clocks go forward, and the first that is repeated when they go back. */
async function clockWarnings(client: Client, { scheduleId, spec }: ScheduleDescription): Promise<string[]> {
  const { timezone, skip = [], startAt, endAt } = spec;
  // A calendar that fires every hour is not affected by a change of the clocks.
  const calendars = (spec.calendars ?? []).filter(({ hour }) => [...Array(24).keys()].some((each) => !has(hour, each)));
  if (!timezone || !calendars.length) return [];
  const dueBetween = (from: number, to: number) =>
    Array.from({ length: (to - from) / MINUTE }, (_, index) => new Date(from + index * MINUTE)).filter(
      (clock) => calendars.some((each) => matches(each, clock)) && !skip.some((each) => matches(each, clock)),
    );

  const from = Math.max(Date.now(), startAt?.getTime() ?? 0);
  const changes = clockChanges(timezone, from, Math.min(from + LOOK_AHEAD, endAt?.getTime() ?? Infinity));
  const warnings: string[] = [];
  for (const forward of [true, false]) {
    const dueIn = ({ at, before, after }: ClockChange) =>
      dueBetween(at + Math.min(before, after), at + Math.max(before, after))[0];
    const change = changes.find((each) => each.after > each.before === forward && dueIn(each));
    if (!change) continue;
    // The server is asked, since it runs a repeated time twice in New York but once in Paris.
    const [start, end] = [change.at - MARGIN, change.at + MARGIN];
    const { startTime: runs } = await client.workflowService.listScheduleMatchingTimes({
      namespace: client.options.namespace,
      scheduleId,
      startTime: msToTs(start - 1),
      endTime: msToTs(end - 1),
    });
    const due = dueBetween(start + change.before, end + change.after).length;
    if (forward ? runs.length >= due : runs.length <= due) continue;
    const [date, time] = dueIn(change)!.toISOString().slice(0, 16).split('T');
    const finding = forward
      ? `does not exist in ${timezone} on ${date}, when clocks go forward, so that run is skipped`
      : `comes twice in ${timezone} on ${date}, when clocks go back, so that run is repeated`;
    warnings.push(`${time} ${finding}. Choose another hour, or --time-zone UTC.`);
  }
  return warnings;
}

/** Whether a calendar fires at a local time, which `clock` holds in its UTC fields. */
function matches(calendar: CalendarSpecDescription, clock: Date): boolean {
  return (
    has(calendar.minute, clock.getUTCMinutes()) &&
    has(calendar.hour, clock.getUTCHours()) &&
    has(calendar.dayOfMonth, clock.getUTCDate()) &&
    has(numbered(calendar.month, MONTHS, 0), clock.getUTCMonth()) &&
    has(numbered(calendar.dayOfWeek, DAYS_OF_WEEK, 0), clock.getUTCDay()) &&
    (!calendar.year.length || has(calendar.year, clock.getUTCFullYear()))
  );
}

const has = (ranges: Range<number>[], value: number) =>
  ranges.some(({ start, end, step }) => value >= start && value <= end && (value - start) % step === 0);

function clockChanges(timeZone: string, from: number, to: number): ClockChange[] {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    // Temporal knows some names that Node does not, such as "Local".
    return [];
  }
  const offsetAt = (time: number) => {
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(time)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
  };
  const changes: ClockChange[] = [];
  for (let week = from - (from % MINUTE); week < to; week += WEEK) {
    const [before, after] = [offsetAt(week), offsetAt(week + WEEK)];
    if (before === after) continue;
    let [early, at] = [week, week + WEEK];
    while (at - early > MINUTE) {
      const middle = early + Math.floor((at - early) / MINUTE / 2) * MINUTE;
      if (offsetAt(middle) === before) early = middle;
      else at = middle;
    }
    if (at < to) changes.push({ at, before, after });
  }
  return changes;
}
