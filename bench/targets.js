export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Each target whose figures were measured, and whether it was met. */
export function judgeTargets(entries) {
  const find = (work, contender) => entries.find((entry) => entry.work === work && entry.contender === contender);
  const time = (work, contender = 'starlift') => median(find(work, contender)?.seconds ?? []);
  const memory = (work) => find(work, 'starlift')?.peakMb ?? NaN;
  const added = (work) => median(find(work, 'starlift')?.addedBytes ?? []);
  const lead = (work, contender) => time(work, contender) / time(work);
  const percent = (part, whole) => (100 * time(part)) / time(whole);
  const atLeast = (limit, value) => ({ value, target: `at least ${limit}`, met: value >= limit });
  const over = (limit, value) => ({ value, target: `over ${limit}`, met: value > limit });
  const atMost = (limit, value) => ({ value, target: `at most ${limit}`, met: value <= limit });
  const under = (limit, value) => ({ value, target: `under ${limit}`, met: value < limit });

  return Object.entries({
    'job-adverts, times as fast as Spark': atLeast(2.5, lead('job-adverts', 'spark')),
    'job-adverts, times as fast as dlt': atLeast(2, lead('job-adverts', 'dlt')),
    "job-adverts, times the floor's time": atMost(1.3, 1 / lead('job-adverts', 'floor')),
    'sparkify, times as fast as Spark': atLeast(10, lead('sparkify', 'spark')),
    'top-films, times as fast as Spark': atLeast(1, lead('top-films', 'spark')),
    'ten times the XML, times the memory': { value: memory('top-films') / memory('xml-memory'), target: 'flat' },
    '1% new files, % of the full load': under(15, percent('1% new files', 'full load')),
    'nothing new, warm, s': under(1, time('nothing new')),
    'nothing new, cold, s': under(5, time('nothing new, cold')),
    'ten times the rows, times the time': atMost(12, time('ten-times') / time('a tenth of it')),
    "ten times the rows, the worker's MB": under(2000, memory('ten-times')),
    'ordinary day, % of the first load': under(10, percent('orders, ordinary day', 'orders, first load')),
    'ordinary day, times as fast as dbt': over(1, lead('orders, ordinary day', 'dbt')),
    'small file corrected, % of the first load': under(
      10,
      percent('orders, small file corrected', 'orders, first load'),
    ),
    'correction undone, % of the first load': under(10, percent('orders, correction undone', 'orders, first load')),
    'first load, times as fast as hand-written SQL': atLeast(2, lead('orders, first load', 'sql')),
    'ten times the history, times the time of a day': atMost(
      2.5,
      time('ten years, ordinary day') / time('one year, ordinary day'),
    ),
    "ten times the history, the worker's MB": under(1000, memory('ten years, ordinary day')),
    'day 200, times the time of day 2': atMost(
      1.2,
      time('orders-200-days, last five days') / time('orders-200-days, days 2 to 6'),
    ),
    'ordinary day with Delta on S3, % of the first load': under(
      15,
      percent('orders-delta, ordinary day', 'orders-delta, first load'),
    ),
    'one CSV file, times the time of ten': atMost(1.2, time('csv, one file') / time('csv, ten files')),
    'one JSON Lines file, times the time of ten': atMost(1.2, time('jsonl, one file') / time('jsonl, ten files')),
    'next export, % of the first load': atMost(40, percent('whole-export, next export', 'whole-export, first load')),
    'next export, % added to the lake': atMost(
      2,
      (100 * added('whole-export, next export')) / added('whole-export, first load'),
    ),
    'day by cursor, % of the first load': atMost(10, percent('database-cursor, a day', 'database-cursor, first load')),
    'day by replication, % of the first load': atMost(
      10,
      percent('database-replication, a day', 'database-replication, first load'),
    ),
    "a database's first load, times as fast as dlt": over(1, lead('database-cursor, first load', 'dlt')),
    "ten times a database's rows, times the memory": {
      value: memory('database-memory, all rows') / memory('database-memory, a tenth'),
      target: 'flat',
    },
    'rows of 1 MB, times the memory of 10 million small ones': {
      value: memory('database-memory, rows of 1 MB') / memory('database-memory, all rows'),
      target: 'flat',
    },
  }).flatMap(([figure, outcome]) => (Number.isNaN(outcome.value) ? [] : [{ figure, ...outcome }]));
}
