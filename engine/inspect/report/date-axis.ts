const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

/** The most date labels under a chart. This many fit under the narrowest, and no script is there to measure text. */
const MOST_LABELS = 6;

/**
 * The labels under a row of bars, by the bar's index, given each bar's ISO time in rising order. The latest bar always
 * has one. A label's two lines are the day and the year, or the day and the time where days cannot tell labels apart.
 */
export function dateLabels(times: string[]): Map<number, [day: string, detail: string]> {
  const every = Math.ceil(times.length / MOST_LABELS);
  const labelled = [...times.entries()].filter(([index]) => (times.length - 1 - index) % every === 0);
  const days = new Set(labelled.map(([, time]) => time.slice(0, 10)));
  const withTime = days.size === 1 || days.size < labelled.length;
  return new Map(
    labelled.map(([index, time]) => {
      const date = new Date(time);
      const day = `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
      return [index, [day, withTime ? time.slice(11, 16) : time.slice(0, 4)]];
    }),
  );
}
